"""Reading delimited text, however it was saved."""

import codecs
import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from actionmix.catalogue.cells import NUMBER, TEXT, Column, RawTable, count
from actionmix.catalogue.layout import Layout, find_layout, is_comment, split
from actionmix.catalogue.limits import check_size
from actionmix.models.errors import InputError

FORMULA = re.compile(r"'*[=+\-@\t\r]")  # how text begins that a spreadsheet would run
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "median")
_HEAD_ROWS = 200
_CHUNK_ROWS = 50_000
_EMPTY = ' \t\r\n,;"\xa0\ufeff\x1a'


def encoding_of(start: bytes) -> str:
    """The encoding that a file's first bytes mark or betray."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" not in start:
        return "utf-8-sig"
    for encoding, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high.count(0) > 0.8 * len(high) and start.count(0) == high.count(0):
            return encoding
    raise InputError(
        "It is not text, nor FITS, VOTable, HDF5, npy or npz. Save it as one of those or as CSV."
    )


def read_text(path: Path, encoding: str, is_role: Callable[[str], bool]) -> RawTable:
    """The columns of a text file. ``is_role`` tells the names that mark a line as the header."""
    try:
        return _read(path, encoding, "strict", is_role)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise
    table = _read(path, "cp1252", "replace", is_role)
    table.notes.append("The file is not UTF-8, so its text is read as Windows-1252.")
    return table


def _read(path: Path, encoding: str, errors: str, is_role: Callable[[str], bool]) -> RawTable:
    def lines() -> Iterator[str]:
        with path.open(encoding=encoding, errors=errors) as stream:
            yield from (line for line in stream if line.strip(_EMPTY))

    def rows() -> Iterator[str]:
        comments.clear()
        for line in islice(lines(), layout.start, None):
            if "#" in line and is_comment(line):
                comments.append(line)
            else:
                yield line

    head = _head(lines())
    layout = find_layout(head, is_role)
    sample = head[layout.start :]
    if len(sample) > _HEAD_ROWS // 2:  # with room for later rows being longer
        row_bytes = len("".join(sample).encode(encoding, "replace")) / len(sample)
        check_size(stars=path.stat().st_size / row_bytes / 1.5)
    comments: list[str] = []
    values = (
        _read_regular(rows(), layout, None)
        or _read_regular(rows(), layout, _float_or_blank)
        or _read_any(rows(), layout)
    )
    check_size(stars=len(values[0]))
    if (label := str(values[0][-1]).strip()).lower().rstrip(":") in _SUMMARIES:
        raise InputError(f"Row {len(values[0])} is labelled {label!r}, so is no star: delete it.")
    columns = [
        Column(_unescaped(name), _unescape(cells), unit or None)
        for name, cells, unit in zip(layout.names, values, layout.units, strict=True)
    ]
    notes = ["Commas in numbers are read as decimal marks."] if layout.decimal_comma else []
    above = sum(not is_comment(line) for line in head[: layout.start])
    if above > any(layout.names) + any(layout.units):
        notes.append(f"The first row of data is {sample[0].strip()[:40]!r}; titles are skipped.")
    if comments:
        notes.append(f"Among the rows, skipped {count(len(comments), 'line')} starting with #.")
    return RawTable(columns, notes)


def _head(lines: Iterable[str]) -> list[str]:
    """The first lines, however many of them are comments."""
    head, rows = [], 0
    for line in lines:
        head.append(line)
        rows += not is_comment(line)
        if rows == _HEAD_ROWS:
            break
    while head and is_comment(head[-1]):
        head.pop()
    return head


def _read_regular(
    rows: Iterator[str], layout: Layout, to_float: Callable[[str], float] | None
) -> list[np.ndarray] | None:
    """The fast way, for a table whose rows are all like its first; None for any other."""
    first = next(rows)
    cells = split(first, layout.delimiter)
    if layout.decimal_comma or len(cells) != len(layout.names):
        return None
    is_float = [NUMBER.fullmatch(cell) and not (cell.isdigit() and len(cell) > 9) for cell in cells]
    dtype = [(f"f{i}", float if number else object) for i, number in enumerate(is_float)]
    try:
        table = np.loadtxt(
            chain([first], rows),
            dtype=dtype,
            delimiter=layout.delimiter,
            quotechar='"',
            comments=None,
            converters={i: to_float for i, number in enumerate(is_float) if number and to_float},
            ndmin=1,
        )
    except UnicodeDecodeError:
        raise
    except ValueError:
        return None
    if any(kind is float and (np.abs(table[name]) > 2**53).any() for name, kind in dtype):
        return None  # they may be identifiers, which floats have rounded
    return [table[name].astype(float if kind is float else TEXT) for name, kind in dtype]


def _float_or_blank(cell: str) -> float:
    return float(cell.replace("_", "?") or "nan")  # Python would read 1_2 as 12


def _read_any(rows: Iterator[str], layout: Layout) -> list[np.ndarray]:
    """Every cell as text."""
    records: Iterator[list[str]]
    if layout.delimiter is None:
        records = (split(line, None) for line in rows)
    else:
        records = csv.reader(rows, delimiter=layout.delimiter, skipinitialspace=True)
    width, done, chunks = len(layout.names), 0, []
    while chunk := list(islice(records, _CHUNK_ROWS)):
        for index, cells in enumerate(chunk):
            if len(cells) != width:
                chunk[index] = _fit_to_header(cells, layout, done + index + 1)
        if layout.decimal_comma:
            chunk = [[_with_point(cell) for cell in cells] for cells in chunk]
        chunks.append(np.array(chunk, dtype=TEXT))
        done += len(chunk)
        check_size(stars=done)
    return [np.concatenate([chunk[:, i] for chunk in chunks]) for i in range(width)]


def _fit_to_header(cells: list[str], layout: Layout, row: int) -> list[str]:
    """Forgive a closing delimiter on the row or on the header, and nothing else."""
    names, width = layout.names, len(layout.names)
    if len(cells) > width and not "".join(cells[width:]).strip():
        return cells[:width]
    if len(cells) < width and any(names) and not any(names[len(cells) :]):
        return cells + [""] * (width - len(cells))
    edge = min(len(cells), width - 1)
    place = repr(names[edge]) if names[edge] else str(edge + 1)
    raise InputError(
        f"Row {row} has {count(len(cells), 'cell')} instead of {width}: it "
        f"{'ends before' if len(cells) < width else 'runs past'} column {place}. Write nan for a "
        "missing value, and put quotes around text that holds the delimiter."
    )


def _with_point(cell: str) -> str:
    return cell.replace(",", ".") if NUMBER.fullmatch(cell.strip()) else cell


def _unescaped(text: str) -> str:
    """Text without the apostrophe that keeps a spreadsheet from running it."""
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def _unescape(cells: np.ndarray) -> np.ndarray:
    if cells.dtype.kind == "T":
        for index in np.flatnonzero(np.strings.startswith(cells, "'")):
            cells[index] = _unescaped(cells[index])
    return cells
