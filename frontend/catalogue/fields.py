"""A source's columns by role, as numbers in the catalogue's units, with a record of each."""

from collections.abc import Sequence
from itertools import combinations

import astropy.units as u
import numpy as np

from actionmix.catalogue.cells import BLANKS, Column, as_text, count, refuse_rows
from actionmix.catalogue.covariance import build_covariance, complete_errors
from actionmix.catalogue.roles import POSITIONS, VELOCITIES, Roles, key
from actionmix.catalogue.sky import sexagesimal
from actionmix.models.errors import InputError
from actionmix.units import Units, parse_unit, unit_name

ANGLES = ("ra", "dec", "l", "b")
MOTIONS = ("pmra", "pmdec", "pm_l_cosb", "pm_b")
_SPEEDS = (*VELOCITIES, "vlos")
_CONVENTIONS = {
    **dict.fromkeys(ANGLES, u.deg),
    **dict.fromkeys(MOTIONS, u.mas / u.yr),
    "parallax": u.mas,
    "distance_modulus": u.mag,
}


class Fields:
    """Reads the columns of roles, and records which it took and what it assumed.

    Attributes:
        given: The user's units, for the columns that state none.
        units: The catalogue's units, once `settle_units` has been called.
        distance: The distance of a projected system, which turns angles into lengths.
        velocity_error: The user's error for velocities whose own is blank.
    """

    units: Units

    def __init__(self, roles: Roles, given: Units | None, notes: list[str]) -> None:
        self.roles, self.given, self.notes = roles, given, notes
        self.distance: float | None = None
        self.velocity_error: float | None = None
        self.taken: dict[str, str] = {}
        self._used: set[str] = set()

    def settle_units(self, length: str | None, velocity: str | None) -> Units:
        """The user's units, or else those of two roles' columns (for None, kpc and km/s)."""
        if self.given is None:
            names = []
            for role, default in ((length, u.kpc), (velocity, u.km / u.s)):
                unit = self._unit(role, self._column(role))[0] if role else default
                names.append(unit_name(unit if unit.is_equivalent(default) else default))
        self.units = self.given or Units(*names)
        return self.units

    def values(self, role: str) -> np.ndarray:
        """A coordinate, with angles in radians and proper motions in velocity per length."""
        column = self._column(role)
        if role in ANGLES and column.values.dtype.kind in "OSTU":
            degrees = _sexagesimal_column(column, hours=role == "ra")
            if degrees is not None:
                self._record(role, column, "sexagesimal")
                return np.radians(degrees)
        return self._convert(role, role, column, *self._unit(role, column))

    def errors(self, role: str, values: np.ndarray) -> np.ndarray:
        """The errors of a coordinate's ``values``; zero if it has no column of them."""
        column = self.roles.error(role)
        if column is None:
            return np.zeros_like(values)
        owner = column if column.stated_unit else self._column(role)
        errors = self._convert(f"{role}_err", role, column, *self._unit(role, owner))
        fallback = self.velocity_error if role in _SPEEDS else None
        return complete_errors(
            values, errors, column.name, self.notes, relative=role == "distance", fallback=fallback
        )

    def measure(self, roles: Sequence[str | None]) -> tuple[np.ndarray, np.ndarray]:
        """(N, k) values and errors of these roles; None stands for one that is not measured."""
        values = np.full((len(self.roles.columns[0].values), len(roles)), np.nan)
        errors = np.zeros_like(values)
        for axis, role in enumerate(roles):
            if role is not None:
                values[:, axis] = self.values(role)
                errors[:, axis] = 0.0 if role == "R" else self.errors(role, values[:, axis])
        return values, errors

    def covariance(self, roles: Sequence[str | None], errors: np.ndarray) -> np.ndarray | None:
        """The covariance of these roles, with any correlations that the source gives."""
        if not errors.any():
            return None
        correlations = {}
        uncertain = [(axis, role) for axis, role in enumerate(roles) if errors[:, axis].any()]
        for (i, first), (j, second) in combinations(uncertain, 2):
            column = self.roles.correlation(first, second) if first and second else None
            if column is None:
                continue
            needed = (errors[:, i] > 0) & (errors[:, j] > 0)
            values = np.where(needed, column.numbers(), 0.0)
            refuse_rows(np.abs(values) > 1, column.name, "a correlation must lie between -1 and 1")
            if blanks := np.isnan(values).sum():
                self.notes.append(
                    f"{column.name!r} is blank in {count(blanks, 'row')}: taken as 0."
                )
            correlations[i, j] = np.nan_to_num(values)
            self._record(f"{first}_{second}_corr", column, "")
        return build_covariance(errors, correlations)

    def name(self, role: str) -> str:
        """The name of a role's column."""
        return self._column(role).name

    def extra(self) -> dict[str, np.ndarray]:
        """The columns that no role took."""
        extra: dict[str, np.ndarray] = {}
        for number, column in enumerate(self.roles.columns, start=1):
            if column.name not in self._used:
                extra[f"col{number}" if column.name in extra else column.name] = column.values
        return extra

    def _column(self, role: str) -> Column:
        column = self.roles.value(role)
        if column is None:
            raise lacking(self.roles, [role])
        return column

    def _unit(self, role: str, column: Column) -> tuple[u.UnitBase, str]:
        """The unit of a role's column, and where it comes from if the source does not state it."""
        stated = column.stated_unit
        if stated is not None:
            unit = parse_unit(stated) if isinstance(stated, str) else stated
            if unit is None:
                raise InputError(
                    f"Column {column.name!r} has the unknown unit {stated!r}. State another with "
                    f"--column '{role}={column.stem}[UNIT]' (rename=)."
                )
            return u.hourangle if role == "ra" and unit == u.hour else unit, ""
        if role in _CONVENTIONS:
            return _CONVENTIONS[role], ", by convention"
        if key(column.stem) == "radialvelocity":
            return u.km / u.s, ", as in the Gaia archive"
        if self.given is None:
            raise InputError(
                f"Column {column.name!r} states no unit. Give --units (units=), such as kpc,km/s "
                "or AU,AU/yr, or natural for G = 1."
            )
        return u.Unit(self.given.velocity if role in _SPEEDS else self.given.length), ", as given"

    def _convert(
        self, label: str, role: str, column: Column, unit: u.UnitBase, origin: str
    ) -> np.ndarray:
        self._record(label, column, unit_name(unit) + origin if unit != u.one else "")
        if self.units.natural:
            if unit != u.one:
                raise InputError(
                    f"Column {column.name!r} is in {unit_name(unit)}, which natural units cannot "
                    "express. Leave out --units (units=), or give physical ones such as kpc,km/s."
                )
            return column.numbers()
        return column.numbers() * self._scale(role, column, unit)

    def _scale(self, role: str, column: Column, unit: u.UnitBase) -> float:
        """The factor from ``unit`` to the catalogue's unit for ``role``."""
        length, velocity = u.Unit(self.units.length), u.Unit(self.units.velocity)
        usual = _CONVENTIONS.get(role, velocity if role in _SPEEDS else length)
        if role in ("R", *POSITIONS[:2]) and unit.is_equivalent(u.rad):
            if self.distance is None:
                raise InputError(
                    f"Column {column.name!r} is an angle ({unit_name(unit)}): give the system's "
                    "distance with --distance (distance=)."
                )
            return unit.to(u.rad) * self.distance
        if not unit.is_equivalent(usual):
            raise InputError(
                f"Column {column.name!r} is in {unit_name(unit)}, but {role} needs a unit like "
                f"{unit_name(usual)}. Choose another column with --column {role}=NAME (rename=)."
            )
        if role in MOTIONS:
            return unit.to(u.rad * velocity / length)
        if role == "parallax":
            return unit.to(u.arcsec) * length.to(u.pc)
        return unit.to(u.rad if role in ANGLES else usual)

    def _record(self, role: str, column: Column, unit: str) -> None:
        self._used.add(column.name)
        self.taken[role] = f"{column.name} ({unit})" if unit else column.name


def lacking(roles: Roles, missing: Sequence[str], what: str = "") -> InputError:
    """The error for a source without the columns that it needs."""
    if all(column.name == f"col{i}" for i, column in enumerate(roles.columns, start=1)):
        return InputError(
            f"It has {count(len(roles.columns), 'column')} and no header. Name them with "
            "--columns (columns=), as x,y,z,vx,vy,vz, with _ for one to skip."
        )
    return InputError(
        f"It has no {what or 'column for ' + ', '.join(missing)}. Its columns are "
        f"{roles.listing()}. If one has another name, say so with --column {missing[0]}=NAME "
        "(rename=)."
    )


def _sexagesimal_column(column: Column, hours: bool) -> np.ndarray | None:
    """Degrees, or None if no cell is sexagesimal."""
    cells = as_text(column.values).tolist()
    angles = np.array([sexagesimal(cell, hours=hours) for cell in cells], dtype=float)
    unread = np.isnan(angles)
    if unread.all():
        return None
    unread &= np.array([cell.lower() not in BLANKS for cell in cells])
    problem = f"{cells[unread.argmax()][:40]!r} is not a sexagesimal angle, as other rows are"
    refuse_rows(unread, column.name, problem)
    return angles
