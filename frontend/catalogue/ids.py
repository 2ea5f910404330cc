"""The stars' ids, which are kept exactly."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from actionmix.catalogue.cells import (
    Column,
    as_array,
    as_fixed_text,
    integers_or_text,
    is_blank,
    whole_numbers_as_text,
)
from actionmix.catalogue.names import ID_NAMES, LABELS

OWN_NAME = "star_id"
"""The name that comes before any other when ids are looked for."""


def exact_ids(values: Any) -> np.ndarray:
    """64-bit integers if every id is one, and otherwise text, with "" for a blank."""
    values = as_array(values)
    if values.dtype.kind == "i":
        return values.astype(np.int64, copy=False)
    text = whole_numbers_as_text(values)
    ids = integers_or_text(np.where(is_blank(text), "", text))
    return ids if ids.dtype.kind == "i" else as_fixed_text(ids)


def id_column(columns: Iterable[Column]) -> Column | None:
    """The column that tells the stars apart: of those with a usual name, the fullest."""
    named = [c for c in columns if c.key in ID_NAMES and c.values.ndim == 1 and _may_be_ids(c)]
    return min(named, key=_rank, default=None)


def is_found_again(name: str, columns: Mapping[str, np.ndarray]) -> bool:
    """Whether a reader of these columns would take the ids from the one called ``name``."""
    found = id_column(Column(*column) for column in columns.items())
    return found is not None and found.name == name


def _may_be_ids(column: Column) -> bool:
    """A column called ``name`` or ``source`` may give each star's galaxy, or survey."""
    values = column.values[:1000]
    values = values[~is_blank(values)]
    if values.dtype.kind == "b" or (values.dtype.kind == "f" and (values % 1).any()):
        return False
    if column.key in (*LABELS, "source", "gaia"):
        return 2 * len(set(values.tolist())) > len(values)
    return not is_blank(column.values).all()


def _rank(column: Column) -> tuple[bool, int, int]:
    order = ID_NAMES.index(column.key)
    return order > 0, int(is_blank(column.values).sum()), order
