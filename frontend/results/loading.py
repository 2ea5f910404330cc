"""`load`: from a file to a result."""

import os

from actionmix.records.storage import read_file
from actionmix.results.fits import Result
from actionmix.results.scans import Scan


def load(path: str | os.PathLike[str]) -> Result | Scan:
    """Open a saved fit or scan, of this or any earlier format."""
    kind, groups, metadata = read_file(path)
    return (Scan if kind == Scan.kind else Result)(groups, metadata)
