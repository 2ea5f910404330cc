"""What the user says about a source, beyond its columns and units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from actionmix.models.errors import InputError

FEW = 5
"""Fewer stars than this are too few for their numbers to raise a doubt."""


@dataclass(frozen=True)
class Options:
    """The arguments of `read_catalogue` that bear on what the columns mean."""

    dimensions: int | None = None
    velocity_error: Any = None
    frame: Any = None
    distance: Any = None
    centre: Any = None
    missing: str | float | Sequence[float] | None = None
    repeats: str | None = None

    def __post_init__(self) -> None:
        if self.repeats not in (None, "merge", "keep"):
            raise InputError(f"--repeats (repeats=) takes merge or keep, not {self.repeats!r}.")

    def fill_values(self) -> np.ndarray | None:
        """The numbers that stand for a blank, if the user has listed them."""
        if self.missing is None:
            return None
        listed: Any = self.missing
        if isinstance(listed, str):
            listed = [] if listed.strip().lower() == "none" else listed.split(",")
        try:
            return np.array(listed, dtype=np.float64).ravel()
        except (TypeError, ValueError):
            raise InputError(
                f"--missing (missing=) takes numbers, as -999,99.99, or none; not {self.missing!r}."
            ) from None
