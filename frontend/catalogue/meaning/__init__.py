"""Meaning: from named columns to observed stars, and the doubts that a colleague would raise."""
