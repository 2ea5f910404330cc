"""Figures of fits and scans. Each function returns a new Matplotlib figure."""
