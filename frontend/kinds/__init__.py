"""Kinds of data. Each owns its likelihood, defaults, checks, summary and plots."""
