"""The catalogue: stars as they were observed, in one set of units."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import jax
import numpy as np

from actionmix.catalogue import arrays
from actionmix.catalogue.cells import count, numbers_or_text, refuse_rows, split_name
from actionmix.catalogue.covariance import build_covariance, checked_covariance
from actionmix.models.errors import InputError
from actionmix.models.observations.frames import SkyFrame
from actionmix.units import Units

Kind = Literal["cartesian", "sky", "projected"]


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Catalogue:
    """Positions and velocities of stars, with their errors. It cannot be changed once built.

    Args:
        positions, velocities: Arrays or quantities, (N, 3), (N, 2), (N, 1) or (N,); NaN is missing.
        units: Such as ``"kpc,km/s"``: the units of plain arrays, and of the catalogue.
        position_errors, velocity_errors: Standard deviations, a number or one for each value.
        covariance: (N, 2d, 2d) in the catalogue's units, instead of standard deviations.
        extra: Further columns by name, for `column`.

    Attributes:
        observed: (N, 2d) coordinates, NaN where missing. They are ``(x..., v...)`` for the kind
            "cartesian", those of `SkyFrame` for "sky", and ``(X, Y, NaN, vX, vY, v_los)`` for
            "projected".
        covariance: (N, 2d, 2d) of ``observed``, zero where exact or missing; None without errors.
        frame: The observer, for the kind "sky".
        rows: Each star's data row in its source, counted from 1.
        columns: For each role, the source's column that fills it.
        notes: What was assumed in reading.
    """

    observed: np.ndarray
    covariance: np.ndarray | None
    units: Units
    kind: Kind
    frame: SkyFrame | None
    rows: np.ndarray
    extra: dict[str, np.ndarray]
    source: str | None
    columns: dict[str, str]
    notes: list[str]

    def __init__(
        self,
        positions: Any,
        velocities: Any,
        units: str | Units | None = None,
        *,
        position_errors: Any = None,
        velocity_errors: Any = None,
        covariance: Any = None,
        extra: Mapping[str, Any] | None = None,
    ) -> None:
        units = arrays.units_of(positions, velocities, units)
        observed = arrays.phase_space(units.as_length(positions), units.as_velocity(velocities))
        notes: list[str] = []
        if position_errors is not None or velocity_errors is not None:
            if covariance is not None:
                raise InputError("Give either errors or a covariance, not both.")
            x, v = np.hsplit(observed, 2)
            dx = 0.0 if position_errors is None else units.as_length(position_errors)
            dv = 0.0 if velocity_errors is None else units.as_velocity(velocity_errors)
            dx = arrays.errors_for(x, dx, "position_errors", notes)
            dv = arrays.errors_for(v, dv, "velocity_errors", notes)
            covariance = build_covariance(np.hstack([dx, dv]), {})
        built = self.from_observed(observed, units, covariance=covariance, extra=extra, notes=notes)
        vars(self).update(vars(built))

    @classmethod
    def from_observed(
        cls,
        observed: Any,
        units: str | Units,
        *,
        kind: Kind = "cartesian",
        covariance: Any = None,
        frame: SkyFrame | None = None,
        extra: Mapping[str, Any] | None = None,
        source: str | None = None,
        columns: Mapping[str, str] | None = None,
        notes: Sequence[str] = (),
    ) -> Catalogue:
        """A catalogue of any kind, from plain arrays laid out as its attributes are."""
        observed = np.array(observed, dtype=np.float64)
        widths = {"cartesian": (2, 4, 6), "sky": (6,), "projected": (6,)}.get(kind, ())
        if observed.ndim != 2 or observed.shape[1] not in widths:
            raise InputError(f"No catalogue of the kind {kind!r} has the shape {observed.shape}.")
        if (kind == "sky") != (frame is not None):
            raise InputError("A sky catalogue needs a frame, and no other kind takes one.")
        if not len(observed):
            raise InputError("The catalogue has no stars.")
        refuse_rows(np.isinf(observed).any(axis=1), None, "a value is infinite; use NaN if unknown")
        if covariance is not None:
            covariance = checked_covariance(np.asarray(covariance, dtype=np.float64), observed)
        return object.__new__(cls)._with(
            observed=observed,
            covariance=covariance,
            units=Units.parse(units),
            kind=kind,
            frame=frame,
            rows=np.arange(1, len(observed) + 1),
            extra=arrays.extra_columns(extra, len(observed)),
            source=source,
            columns=dict(columns or {}),
            notes=list(notes),
        )

    @classmethod
    def line_of_sight(
        cls,
        R: Any,
        vlos: Any,
        vlos_err: Any = None,
        units: str | Units | None = None,
        *,
        extra: Mapping[str, Any] | None = None,
    ) -> Catalogue:
        """A distant system, from (N,) projected radii and line-of-sight velocities."""
        line = cls(R, vlos, units, velocity_errors=vlos_err, extra=extra)
        if line.dimensions != 1:
            raise InputError("R and vlos must each hold one number for each star.")
        refuse_rows(~(line.observed[:, 0] >= 0), "R", "a projected radius must be zero or more")
        observed = np.full((len(line), 6), np.nan)
        observed[:, [0, 5]], observed[:, 1] = line.observed, 0.0
        covariance = None
        if line.covariance is not None:
            covariance = np.zeros((len(line), 6, 6))
            covariance[:, 5, 5] = line.covariance[:, 1, 1]
        return line._with(observed=observed, covariance=covariance, kind="projected")

    def __len__(self) -> int:
        return len(self.observed)

    def __repr__(self) -> str:
        return f"<Catalogue: {self._headline()}>"

    def __getitem__(self, which: Any) -> Catalogue:
        """The stars picked by a mask, a slice or indices."""
        index = np.atleast_1d(np.arange(len(self))[which])
        if index.ndim != 1 or not index.size:
            raise InputError("The selection keeps no stars: give a mask, a slice or indices.")
        return self._with(
            observed=self.observed[index],
            covariance=None if self.covariance is None else self.covariance[index],
            rows=self.rows[index],
            extra={name: arrays.frozen(values[index]) for name, values in self.extra.items()},
        )

    @property
    def dimensions(self) -> int:
        """1 on a line, 2 in a plane, 3 in space."""
        return self.observed.shape[1] // 2

    @property
    def is_exact(self) -> bool:
        """Whether nothing has an error and nothing is missing."""
        return self.covariance is None and not np.isnan(self.observed).any()

    @property
    def positions(self) -> np.ndarray:
        """(N, d) nominal Cartesian positions, NaN where unknown."""
        return self._cartesian[:, : self.dimensions]

    @property
    def velocities(self) -> np.ndarray:
        """(N, d) nominal Cartesian velocities, NaN where unknown."""
        return self._cartesian[:, self.dimensions :]

    def column(self, name: str) -> np.ndarray:
        """Another column of the source, in any letter case: numbers (NaN for blanks) or text."""
        for spell in (str, str.casefold, lambda text: split_name(text)[0].casefold()):
            found = [key for key in self.extra if spell(key) == spell(name)]
            if len(found) == 1:
                return numbers_or_text(self.extra[found[0]])
        problem = "more than one column" if found else "no column"
        raise InputError(
            f"{self.source or 'The catalogue'} has {problem} {name!r}. Besides the coordinates it "
            f"has: {', '.join(self.extra) or 'nothing'}."
        )

    def describe(self) -> str:
        """What was read, which column was taken for what, and what was assumed."""
        width = max(map(len, self.columns), default=0)
        taken = [f"  {role:<{width}}  {column}" for role, column in self.columns.items()]
        return "\n".join([self._headline(), *taken, *(f"Note: {note}" for note in self.notes)])

    def with_velocity_error(self, error: Any) -> Catalogue:
        """Give a Gaussian error to each velocity component that has none (on the sky, v_los)."""
        error = velocity_error_in(self.units, error)
        size = 2 * self.dimensions
        covariance = np.zeros((len(self), size, size))
        if self.covariance is not None:
            covariance += self.covariance
        axes = [5] if self.kind == "sky" else range(self.dimensions, size)
        present = ~np.isnan(self.observed)
        bare = [i for i in axes if present[:, i].any() and not covariance[:, i, i].any()]
        if not bare:
            note = "The stated velocity error replaces no error that the catalogue has."
            return self._with(notes=[*self.notes, note])
        covariance[:, bare, bare] = present[:, bare] * error**2
        amount = f"{error:g} {self.units.velocity}".strip()
        note = f"Velocities without an error column have an error of {amount}."
        return self._with(covariance=covariance, notes=[*self.notes, note])

    def with_dimensions(self, dimensions: int) -> Catalogue:
        """Keep x alone (1), or the x-y plane (2)."""
        if dimensions == self.dimensions:
            return self
        if self.kind != "cartesian" or dimensions not in range(1, self.dimensions):
            raise InputError(
                f"--dimensions (dimensions=) cannot be {dimensions} for a {self.kind} catalogue in "
                f"{count(self.dimensions, 'dimension')}: it only drops axes of a cartesian one."
            )
        keep = np.r_[:dimensions, self.dimensions : self.dimensions + dimensions].astype(int)
        covariance = None if self.covariance is None else self.covariance[:, keep[:, None], keep]
        note = f"Only {'x' if dimensions == 1 else 'the x-y plane'} is used."
        return self._with(
            observed=self.observed[:, keep], covariance=covariance, notes=[*self.notes, note]
        )

    def projected(self) -> Catalogue:
        """The stars as seen from far along the z axis: only x, y and vz are left."""
        if self.kind == "projected":
            return self
        if self.kind != "cartesian" or self.dimensions != 3:
            raise InputError("Only a cartesian catalogue in three dimensions can be projected.")
        seen = np.array([True, True, False, False, False, True])
        return self._with(
            observed=np.where(seen, self.observed, np.nan),
            covariance=None if self.covariance is None else self.covariance * np.outer(seen, seen),
            kind="projected",
        )

    @cached_property
    def _cartesian(self) -> np.ndarray:
        if self.frame is None:
            return self.observed
        y = self.observed.copy()
        if self.frame.distance_kind != "log-distance":
            y[y[:, 2] <= 0, 2] = np.nan
        with jax.enable_x64(True):
            return arrays.frozen(np.array(jax.jit(SkyFrame.to_cartesian)(self.frame, y)))

    def _headline(self) -> str:
        origin = f" from {self.source}" if self.source else ""
        shape = f"{self.dimensions}-D cartesian" if self.kind == "cartesian" else self.kind
        errors = "no errors" if self.covariance is None else "with errors"
        return f"{count(len(self), 'star')}{origin} ({shape}; {self.units}; {errors})"

    def _with(self, **changes: Any) -> Catalogue:
        """A copy with some attributes replaced, and its arrays read-only."""
        new = copy.copy(self)
        vars(new).pop("_cartesian", None)
        for name, value in changes.items():
            vars(new)[name] = arrays.frozen(value) if isinstance(value, np.ndarray) else value
        if new.covariance is not None and not new.covariance.any():
            vars(new)["covariance"] = None
        return new


def velocity_error_in(units: Units, error: Any) -> float:
    """One stated velocity error, checked, as a plain number."""
    value = units.as_velocity(error)
    if np.ndim(value) or not 0 <= value < np.inf:
        raise InputError(
            f"--velocity-error (velocity_error=) must be one number, zero or more, not {error}."
        )
    return float(value)
