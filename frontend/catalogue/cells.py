"""Columns as a source holds them, and the reading of their cells as numbers."""

import re
from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np

from actionmix.models.errors import InputError

TEXT = np.dtypes.StringDType()
NUMBER = re.compile(r"[-+\u2212]?((\d+[.,]?\d*|[.,]\d+)([ed][-+\u2212]?\d+)?|nan|inf)", re.I)
BLANKS = frozenset(
    ["", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "---", "..."]
)
_PLAIN = str.maketrans({"\u2212": "-", "d": "e"})
_UNIT_IN_NAME = re.compile(
    r"(.+?)\s*(?:\[(.*)\]|\((.*)\)|[_/ ](k?pc|au|km[_/]?s|deg|arcmin|arcsec|mas(?:[_/]?yr)?))", re.I
)


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a source: numbers with NaN for blanks, or text that may spell numbers."""

    name: str
    values: np.ndarray
    unit: u.UnitBase | str | None = None

    @property
    def stem(self) -> str:
        """The name without a unit."""
        return split_name(self.name)[0]

    @property
    def stated_unit(self) -> u.UnitBase | str | None:
        """The unit that the source gives, beside the column or in its name."""
        return self.unit if self.unit is not None else split_name(self.name)[1]

    def numbers(self) -> np.ndarray:
        """The cells as floats; a cell that is neither a finite number nor blank is an error."""
        if self.values.ndim != 1 or self.values.dtype.kind not in "fiuOSTU":
            raise InputError(f"Column {self.name!r} must hold one real number in each row.")
        if self.values.dtype.kind in "fiu":
            values = self.values.astype(np.float64, copy=False)
        else:
            values = _parse(as_text(self.values), self.name)
        refuse_rows(np.isinf(values), self.name, "the value is infinite; leave it blank if unknown")
        return values


@dataclass(eq=False)
class RawTable:
    """The columns of a source, before any has a meaning. A nameless one has an empty name."""

    columns: list[Column]
    notes: list[str] = field(default_factory=list)


def split_name(name: str) -> tuple[str, str | None]:
    """Split ``x [kpc]``, ``x (kpc)`` or ``x_kpc`` into the name and the unit."""
    match = _UNIT_IN_NAME.fullmatch(name.strip())
    if match is None:
        return name.strip(), None
    return match[1], (match[2] or match[3] or match[4] or "").strip() or None


def refuse_rows(bad: np.ndarray, column: str | None, problem: str) -> None:
    """Raise an error that names the first row where ``bad`` holds, if there is one."""
    rows = np.flatnonzero(bad) + 1
    if rows.size:
        others = f" (and {count(rows.size - 1, 'more row')})" if rows.size > 1 else ""
        place = f", column {column!r}" if column else ""
        raise InputError(f"Row {rows[0]}{place}{others}: {problem}.")


def count(number: int | np.integer, noun: str) -> str:
    """``1 star`` or ``2 stars``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def as_array(values: Any) -> np.ndarray:
    """Any sequence as a plain array, with NaN or empty text where it is masked."""
    if isinstance(values, u.Quantity):
        values = values.value
    if not hasattr(values, "unmasked") and not np.ma.isMaskedArray(values):
        return np.asarray(values)
    data, mask = np.asarray(getattr(values, "unmasked", values)), np.asarray(values.mask)
    if not mask.any():
        return data
    if data.dtype.kind in "fiub":
        return np.where(mask, np.nan, data)
    return np.where(mask, "", as_text(data))


def as_text(values: np.ndarray) -> np.ndarray:
    """Cells as text without padding."""
    if values.dtype.kind == "S":
        values = np.strings.decode(values, "utf-8", "replace")
    return np.strings.strip(values.astype(TEXT))


def numbers_or_text(values: np.ndarray) -> np.ndarray:
    """Numbers if every cell is one or is blank, and otherwise text."""
    if values.ndim != 1 or values.dtype.kind not in "OSTU":
        return values
    text = as_text(values)
    try:
        numbers = _parse(text, "")
    except InputError:
        return np.array(text.tolist(), dtype=str)
    if (np.abs(numbers) > 2**53).any():  # identifiers, which floats would round
        try:
            return text.astype(np.int64)
        except (ValueError, OverflowError):
            pass
    return numbers


def _parse(text: np.ndarray, name: str) -> np.ndarray:
    if not (np.strings.find(text, "_") >= 0).any():  # Python would read 1_2 as 12
        try:
            return np.where(text == "", "nan", text).astype(np.float64)
        except ValueError:
            pass
    values = np.full(len(text), np.nan)
    for index, cell in enumerate(text.tolist()):
        if cell.lower() in BLANKS:
            continue
        if not NUMBER.fullmatch(cell) or "," in cell:
            raise InputError(
                f"Row {index + 1}, column {name!r}: {cell[:40]!r} is not a number. Write it with "
                "a decimal point and nothing else, or leave it blank if it is unknown."
            )
        values[index] = float(cell.lower().translate(_PLAIN))
    return values
