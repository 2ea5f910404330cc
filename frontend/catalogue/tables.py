"""Columns from what is already in memory: tables, data frames, mappings and arrays."""

from collections.abc import Mapping
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Row, Table

from actionmix.catalogue.cells import Column, RawTable, as_array, as_text, count
from actionmix.catalogue.limits import check_size
from actionmix.catalogue.roles import POSITIONS, VELOCITIES, key, role_of
from actionmix.models.errors import InputError

_VECTORS = {
    **dict.fromkeys(["x", "xyz", "pos", "position", "positions", "coordinates"], POSITIONS),
    **dict.fromkeys(["v", "vxyz", "vel", "velocity", "velocities"], VELOCITIES),
}
_SEXAGESIMAL_PARTS = {"RAJ2000": ("RAh", "RAm", "RAs"), "DEJ2000": ("DE-", "DEd", "DEm", "DEs")}


def from_object(source: Any) -> RawTable:
    """The columns of a table, data frame, mapping or array."""
    if isinstance(source, Table | Row):
        table = Table(source, copy=False)
        columns = [column_of(name, table[name]) for name in table.colnames]
        return from_columns(_join_sexagesimal(columns))
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return from_columns([_from_series(name, series) for name, series in source.items()])
    if isinstance(source, Mapping):
        return from_columns([column_of(str(name), values) for name, values in source.items()])
    if getattr(getattr(source, "dtype", None), "names", None):
        return from_object(Table(np.atleast_1d(source), copy=False))
    array = column_of("", source)
    if array.values.ndim != 2:
        found = f"shape {array.values.shape}" if array.values.ndim else type(source).__name__
        raise InputError(
            f"Expected a path, table, data frame, dict or array of one row a star, not {found}."
        )
    return from_columns([array])


def column_of(name: str, values: Any, unit: u.UnitBase | str | None = None) -> Column:
    """Any array as a column, with the unit that it carries."""
    unit = getattr(values, "unit", unit)
    if isinstance(unit, u.UnrecognizedUnit):
        unit = unit.name
    try:
        return Column(name, as_array(values), unit if str(unit or "").strip() else None)
    except ValueError:
        raise InputError(f"The rows of {name or 'the array'} differ in length.") from None


def from_columns(arrays: list[Column]) -> RawTable:
    """Columns of one length, from arrays among which may be (N, 3) vectors or one (N, k) table."""
    columns = [part for array in arrays for part in _components(array)]
    if not any(role_of(column.name) for column in columns):
        columns = _spread_table(columns)
    lists = [column for column in columns if column.values.ndim]
    if not lists:
        raise InputError("It holds no columns.")
    first = next((column for column in lists if role_of(column.name)), lists[0])
    stars = len(first.values)
    check_size(stars=stars)
    if not stars:
        raise InputError("It has no rows.")
    odd = [column for column in columns if column.values.shape[:1] != (stars,)]
    for column in odd:
        if role_of(column.name) and column.values.ndim:
            raise InputError(
                f"{column.name!r} has {count(len(column.values), 'row')} but "
                f"{first.name!r} has {stars}."
            )
    names = ", ".join(column.name for column in odd)
    notes = [f"Not used, as they do not have one row for each star: {names}."] if odd else []
    return RawTable([column for column in columns if column not in odd], notes)


def _components(array: Column) -> list[Column]:
    """x, y, z for an array of positions, likewise for velocities, and otherwise the array."""
    names = _VECTORS.get(key(array.stem))
    if names is None or array.values.ndim != 2:
        return [array]
    if array.values.shape[1] > 3:
        raise InputError(
            f"{array.name!r} has shape {array.values.shape}: expected one row for each star, "
            "as (N, 3). Transpose it."
        )
    parts = zip(names, array.values.T, strict=False)
    return [Column(name, part, array.stated_unit) for name, part in parts]


def _spread_table(columns: list[Column]) -> list[Column]:
    """If there is one two-dimensional array, its columns come first, without names."""
    tables = [column for column in columns if column.values.ndim > 1]
    if not tables:
        return columns
    if len(tables) > 1 or tables[0].values.ndim > 2 or tables[0].values.shape[1] > 1000:
        shapes = ", ".join(f"{column.name} {column.values.shape}".strip() for column in tables)
        raise InputError(
            f"It holds {shapes}. Expected one (N, 6) array, positions and velocities each (N, 3), "
            "or one array for each column."
        )
    table = tables[0]
    spread = [Column("", values, table.unit) for values in table.values.T]
    return spread + [column for column in columns if column is not table]


def _from_series(name: Any, series: Any) -> Column:
    values = np.ma.masked_array(series.to_numpy(), series.isna().to_numpy())
    return column_of("" if isinstance(name, int) else str(name), values)


def _join_sexagesimal(columns: list[Column]) -> list[Column]:
    """Join the RAh, RAm, RAs and DE-, DEd, DEm, DEs of a machine-readable table."""
    by_name = {column.name: column for column in columns}
    for name, parts in _SEXAGESIMAL_PARTS.items():
        if name not in by_name and set(parts) <= by_name.keys():
            *sign, whole, minutes, seconds = (as_text(by_name.pop(part).values) for part in parts)
            text = np.strings.add(sign[0], whole) if sign else whole
            for part in (minutes, seconds):
                text = np.strings.add(np.strings.add(text, ":"), part)
            by_name[name] = Column(name, text)
    return list(by_name.values())
