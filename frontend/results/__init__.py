"""Fits and scans as users meet them: records with summaries and plots."""
