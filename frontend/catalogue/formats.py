"""Opening a file, whose format is told by its content and not by its suffix."""

import bz2
import gzip
import lzma
import re
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.table import Table
from astropy.utils.exceptions import AstropyWarning

from actionmix.catalogue.cells import RawTable
from actionmix.catalogue.limits import check_size
from actionmix.catalogue.tables import column_of, from_columns, from_object
from actionmix.catalogue.text import encoding_of, read_text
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
    b"PK\x03\x04": "npz",
    b"PAR1": "parquet",
}
_TEXT_SIGNATURES = {
    r"\A\s*# %ECSV": "ascii.ecsv",
    r"\A\s*<[\s\S]*?VOTABLE": "votable",
    r"(?im)^Byte-by-byte Description": "ascii.cds",
}
_SYNONYMS = {
    **dict.fromkeys(["csv", "tsv", "txt", "ascii"], "text"),
    **{"ecsv": "ascii.ecsv", "mrt": "ascii.cds", "cds": "ascii.cds", "ipac": "ascii.ipac"},
}


def read_file(path: Path, format: str | None, is_role: Callable[[str], bool]) -> RawTable:
    """The columns of a file. ``is_role`` tells the names that mark a line of text as the header."""
    if not path.exists():
        raise InputError("There is no such file.")
    if path.is_dir():
        raise InputError("It is a folder; give the name of a file.")
    try:
        with _unpacked(path) as plain, warnings.catch_warnings():
            warnings.simplefilter("ignore", AstropyWarning)  # on metadata that is not used here
            with plain.open("rb") as stream:
                start = stream.read(16384)
            format = _SYNONYMS.get(format.lower(), format.lower()) if format else _format_of(start)
            if format == "text":
                return read_text(plain, encoding_of(start), is_role)
            if format.startswith("ascii."):
                return _read_marked_text(plain, format, encoding_of(start), is_role)
            if format in _READERS:
                return _READERS[format](plain)
            return from_object(Table.read(plain, format=format))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has exceptions of its own for a damaged file
        reason = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
        raise InputError(
            f"It cannot be read{f' as {format}' if format else ''}: {reason.rstrip('.')}."
        ) from error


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


def _format_of(start: bytes) -> str:
    if not start:
        raise InputError("It is empty.")
    for signature, format in _SIGNATURES.items():
        if start.startswith(signature):
            return format
    text = start.decode(encoding_of(start), "replace")
    return next((name for mark, name in _TEXT_SIGNATURES.items() if re.search(mark, text)), "text")


def _read_marked_text(
    path: Path, format: str, encoding: str, is_role: Callable[[str], bool]
) -> RawTable:
    """Text that describes its own columns, as ECSV does."""
    lines = path.read_text(encoding, "replace").strip("\r\n").split("\n")
    check_size(stars=len(lines))
    try:
        return from_object(Table.read(lines, format=format, guess=False))
    except ValueError as error:
        if format == "ascii.ecsv" and not isinstance(error, InputError):
            for column in read_text(path, encoding, is_role).columns:
                if repr(column.name) in str(error):
                    column.numbers()  # raises with the row, which astropy does not give
        raise


def _read_fits(path: Path) -> RawTable:
    with fits.open(path, memmap=False, character_as_bytes=True) as hdus:
        tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise InputError("It is a FITS file without a table.")
        check_size(stars=tables[0].header["NAXIS2"])
        table = from_object(Table.read(tables[0], unit_parse_strict="silent"))
    if len(tables) > 1:
        table.notes.append(f"The file has {len(tables)} tables, and the first is read.")
    return table


def _read_hdf5(path: Path) -> RawTable:
    import h5py  # slow to import, and only needed here

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        datasets = {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}
        longest = max((data.shape[0] for data in datasets.values() if data.shape), default=0)
        check_size(stars=longest, size=sum(data.nbytes for data in datasets.values() if data.shape))
        tables = [name for name, data in datasets.items() if data.dtype.names]
        if len(tables) > 1:
            raise InputError(f"It holds several tables ({', '.join(tables)}): pass one in Python.")
        if tables:
            return from_object(Table.read(file, path=tables[0], format="hdf5"))
        columns = []
        for name, data in datasets.items():
            unit = data.attrs.get("unit", data.attrs.get("units", ""))
            unit = unit.decode() if isinstance(unit, bytes) else str(unit)
            columns.append(column_of(name.rpartition("/")[2], data[()], unit))
        return from_columns(columns)


def _read_npy(path: Path) -> RawTable:
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    check_size(stars=max(array.shape, default=0))
    return from_object(np.array(array))


def _read_npz(path: Path) -> RawTable:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        raise InputError("It is a spreadsheet or a zip archive: save or unpack it as CSV.")
    check_size(size=sum(member.file_size for member in members))
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    records = [array for array in arrays.values() if array.dtype.names]
    return from_object(records[0] if len(records) == 1 else arrays)


_READERS = {"fits": _read_fits, "hdf5": _read_hdf5, "npy": _read_npy, "npz": _read_npz}
