"""Opening a file, whose format is told by its content and not by its suffix."""

import bz2
import gzip
import lzma
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from astropy.io.registry import IORegistryError
from astropy.table import Table

from actionmix.catalogue.cells import RawTable
from actionmix.catalogue.limits import check_size
from actionmix.catalogue.sources import containers
from actionmix.catalogue.sources.hdf5 import read_hdf5
from actionmix.catalogue.sources.latex import read_latex
from actionmix.catalogue.sources.marked import read_marked
from actionmix.catalogue.sources.request import Request
from actionmix.catalogue.sources.tables import from_object
from actionmix.catalogue.sources.text import encoding_of, read_text
from actionmix.models.errors import InputError

_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_SIGNATURES = {
    b"SIMPLE  =": "fits",
    b"\x89HDF": "hdf5",
    b"\x93NUMPY": "npy",
    b"PAR1": "parquet",
}
_TEXT_SIGNATURES = {
    r"\A\s*# %ECSV": "ascii.ecsv",
    r"\A\s*<[\s\S]*?VOTABLE": "votable",
    r"(?i)\A\s*<[\s\S]*?<table": "ascii.html",
    r"(?im)^Byte-by-byte Description": "ascii.cds",
    r"(?m)^[^#%\n]*\\begin\{(tabular|longtable|deluxetable)|^[^#&\n]*&[^\n]*\\\\[ \t\r]*$": "latex",
    r"(?i)\A(\\.*\n|[ \r]*\n)*(\|.*\n\|[ -]*(double|real|float|int|long|char|[dfrilc])[ -]*\|"
    r"|(\|.*\n)+ [^|\n]*\d)": "ascii.ipac",
}
_SYNONYMS = {
    **dict.fromkeys(["csv", "tsv", "txt", "ascii"], "text"),
    **dict.fromkeys(["tex", "aastex", "ascii.latex", "ascii.aastex"], "latex"),
    **dict.fromkeys(["mrt", "cds", "ascii.mrt"], "ascii.cds"),
    **dict.fromkeys(["h5", "gadget"], "hdf5"),
    **{"ecsv": "ascii.ecsv", "ipac": "ascii.ipac", "vot": "votable", "xlsx": "excel"},
}
_READERS = {
    "fits": containers.read_fits,
    "votable": containers.read_votable,
    "hdf5": read_hdf5,
    "parquet": containers.read_parquet,
    "excel": containers.read_excel,
    "npy": containers.read_npy,
    "npz": containers.read_npz,
}
_WITH_TABLES = ("fits", "votable", "hdf5", "excel", "npz", "latex")


def read_file(path: Path, request: Request) -> RawTable:
    """The columns of a file."""
    if not path.exists():
        raise InputError("There is no such file.")
    if path.is_dir():
        raise InputError("It is a folder; give the name of a file.")
    format = request.format and _SYNONYMS.get(request.format.lower(), request.format.lower())
    try:
        with _unpacked(path) as plain, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the libraries', on metadata that is not used here
            with plain.open("rb") as stream:
                start = stream.read(16384)
            format = format or _format_of(plain, start)
            return _read_as(plain, format, start, request)
    except (InputError, MemoryError):
        raise
    except IORegistryError:
        raise InputError(
            f"--format (format=) cannot be {format!r}. It takes text, ecsv, mrt, ipac, latex, "
            f"{', '.join(_READERS)}, or the name of another format that astropy reads."
        ) from None
    except Exception as error:  # each library has exceptions of its own for a damaged file
        reason = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
        raise InputError(
            f"It cannot be read{f' as {format}' if format else ''}: {reason.rstrip('.')}."
        ) from error


def _read_as(path: Path, format: str, start: bytes, request: Request) -> RawTable:
    if request.table is not None and format not in _WITH_TABLES:
        raise InputError("It holds only one table: leave out --table (table=).")
    if format in _READERS:
        return _READERS[format](path, request)
    if format == "text":
        return read_text(path, encoding_of(start), request)
    if format == "latex":
        return read_latex(path, encoding_of(start), request)
    if format.startswith("ascii."):
        return read_marked(path, encoding_of(start), format, request)
    return from_object(Table.read(path, format=format))


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    """``path`` itself, or a plain copy if it is compressed or is a pipe."""
    opener: Callable[..., Any] | None = open
    if path.is_file():
        check_size(size=path.stat().st_size)
        with path.open("rb") as stream:
            start = stream.read(8)
        opener = next((read for mark, read in _PACKED.items() if start.startswith(mark)), None)
    elif not path.is_fifo():
        raise InputError("It is neither a file nor a pipe.")
    if opener is None:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "catalogue"
        with opener(path, "rb") as packed, plain.open("wb") as out:
            while block := packed.read(1 << 22):
                out.write(block)
                check_size(size=out.tell())
        yield plain


def _format_of(path: Path, start: bytes) -> str:
    if not start:
        raise InputError("It is empty.")
    if start.startswith(b"PK\x03\x04"):
        return containers.format_of_archive(path)
    for signature, format in _SIGNATURES.items():
        if start.startswith(signature):
            return format
    text = start.decode(encoding_of(start), "replace")
    return next((name for mark, name in _TEXT_SIGNATURES.items() if re.search(mark, text)), "text")
