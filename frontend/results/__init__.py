"""Fits and scans: summaries, ArviZ, and files."""

import os

from actionmix.results.comparison import compare
from actionmix.results.fits import Result
from actionmix.results.scans import Scan
from actionmix.results.storage import read_file

__all__ = ["Result", "Scan", "compare", "load"]


def load(path: str | os.PathLike[str]) -> Result | Scan:
    """Open a saved fit or scan."""
    kind, groups, metadata = read_file(path)
    return (Scan if kind == Scan.kind else Result)(groups, metadata)
