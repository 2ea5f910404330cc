"""Which column plays which role: the names in use, and the user's overrides."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import permutations

from actionmix.catalogue.cells import Column, RawTable, count, split_name
from actionmix.models.errors import InputError

POSITIONS = ("x", "y", "z")
VELOCITIES = ("vx", "vy", "vz")

# Each role's other names, best first, in lower case and without punctuation.
_ALIASES = {
    **{axis: f"pos{axis} {axis}gc" for axis in POSITIONS},
    "vx": "velx vxgc v",
    "vy": "vely vygc",
    "vz": "velz vzgc",
    "R": "rproj projectedradius",
    "ra": "raicrs radeg raj2000 rightascension",
    "dec": "deicrs decicrs dedeg decdeg dej2000 decj2000 de decl declination",
    "l": "glon",
    "b": "glat",
    "distance": "dist dhel dhelio dsun",
    "distance_modulus": "distmod dm",
    "parallax": "plx",
    "pmra": "pmracosdec mura",
    "pmdec": "pmde mudec",
    "pm_l_cosb": "pml pmglon mul",
    "pm_b": "pmglat mub",
    "vlos": "radialvelocity rv hrv vhel vhelio hv vrad rvel",
}
_ERROR_FORMS = ("{}err", "{}error", "e{}", "{}e", "err{}", "error{}", "{}unc", "sigma{}")
_CORRELATION_FORMS = ("{}{}corr", "{}{}cor", "corr{}{}")
_MOTION_PAIRS = ({"pmra", "pmdec"}, {"pm_l_cosb", "pm_b"})
_IGNORE = "_"


def key(name: str) -> str:
    """A name without its letter case and punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


_NAMES = {role: (key(role), *others.split()) for role, others in _ALIASES.items()}
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names}
_CANONICAL = {
    **{
        form.format(a, b): f"{min(_ROLE_OF[a], _ROLE_OF[b])}_{max(_ROLE_OF[a], _ROLE_OF[b])}_corr"
        for a, b in permutations(map(key, _ALIASES), 2)
        for form in _CORRELATION_FORMS
    },
    **{form.format(n): f"{role}_err" for n, role in _ROLE_OF.items() for form in _ERROR_FORMS},
    "pmcorr": "pmdec_pmra_corr",
    **_ROLE_OF,
}


def role_of(name: str) -> str | None:
    """The role that a column of this name would play, if any."""
    return _CANONICAL.get(key(split_name(name)[0]))


def name_columns(table: RawTable, names: str | Sequence[str] | None) -> list[Column]:
    """Name the columns from the left. Those left without a name become ``col1``, ``col2``..."""
    columns = table.columns
    bare = [column for column in columns if not column.name]
    has_roles = any(role_of(column.name) for column in columns)
    width = len(columns) if has_roles or columns[0].name else len(bare)
    if names is None:
        names = []
        if len(bare) == width == 6:
            names = POSITIONS + VELOCITIES
            table.notes.append("Six columns without names are taken as x, y, z, vx, vy, vz.")
    else:
        names = [name.strip() for name in (names.split(",") if isinstance(names, str) else names)]
        is_open = names[-1:] == ["..."]
        names = names[:-1] if is_open else names
        if len(names) > width or (len(names) < width and not is_open and _IGNORE not in names):
            raise InputError(
                f"--columns (columns=) gives {count(len(names), 'name')} for "
                f"{count(width, 'column')}. Name each, with _ for one to skip, or end the list "
                "with ... to skip the rest."
            )
    given = [*names, *(column.name for column in columns[len(names) :])]
    return [
        replace(
            column,
            name=f"col{number}" if name in ("", _IGNORE) else name,
            unit=(name != column.name and split_name(name)[1]) or column.stated_unit,
        )
        for number, (column, name) in enumerate(zip(columns, given, strict=True), start=1)
    ]


class Roles:
    """Finds the column for each role: the one the user chose, or else one with a known name."""

    def __init__(self, columns: list[Column], rename: Mapping[str, str]) -> None:
        self.columns = columns
        self.chosen = {_known_role(role): self._named(name) for role, name in rename.items()}
        taken = {column.name for column in self.chosen.values() if column}
        self._free: dict[str, list[Column]] = {}
        for column in columns:
            if column.name not in taken:
                self._free.setdefault(key(column.stem), []).append(column)
        # A cone search of the Gaia archive adds `dist`: the angle from the cone's centre.
        if {"sourceid", "parallax", "refepoch"} <= self._free.keys():
            self._free["dist"] = [c for c in self._free.get("dist", []) if c.stated_unit]

    def has(self, *roles: str) -> bool:
        """Whether every one of ``roles`` has a column."""
        return all(
            self.chosen[role] if role in self.chosen else any(map(self._free.get, _NAMES[role]))
            for role in roles
        )

    def value(self, role: str) -> Column | None:
        """The column of a coordinate."""
        return self._find(role, _NAMES[role])

    def error(self, role: str) -> Column | None:
        """The column of a coordinate's error."""
        names = (form.format(stem) for stem in self._stems(role) for form in _ERROR_FORMS)
        return self._find(f"{role}_err", (name for name in names if name not in _ROLE_OF))

    def correlation(self, first: str, second: str) -> Column | None:
        """The column of the correlation between two coordinates' errors."""
        names = [
            form.format(*pair)
            for a in self._stems(first)
            for b in self._stems(second)
            for pair in ((a, b), (b, a))
            for form in _CORRELATION_FORMS
        ]
        if {first, second} in _MOTION_PAIRS:
            names.append("pmcorr")
        return self._find(f"{min(first, second)}_{max(first, second)}_corr", names)

    def listing(self) -> str:
        """The columns' names, for a message."""
        names = [column.name for column in self.columns]
        return ", ".join(names[:40]) + (f" and {len(names) - 40} more" if len(names) > 40 else "")

    def _stems(self, role: str) -> list[str]:
        """Names that an error column may build on: not those of other columns, which own theirs."""
        column = self.value(role)
        own = [key(column.stem)] if column else []
        return own + [name for name in _NAMES[role] if not self._free.get(name)]

    def _find(self, role: str, names: Iterable[str]) -> Column | None:
        if role in self.chosen:
            return self.chosen[role]
        found = next(filter(None, map(self._free.get, names)), [])
        if len(found) > 1:  # R beside r, or b beside B
            found = [column for column in found if column.stem == role] or found
        if len(found) > 1:
            raise InputError(
                f"The columns {' and '.join(repr(column.name) for column in found)} could each be "
                f"{role}. Give them different names, or choose with --column {role}=NAME (rename=)."
            )
        return found[0] if found else None

    def _named(self, name: str) -> Column | None:
        """The column that the user calls ``name``, which may carry a unit, as ``rad[arcmin]``."""
        if name == _IGNORE:
            return None
        stem, unit = split_name(name)
        searches = (
            ([c for c in self.columns if c.name == name], None),
            ([c for c in self.columns if c.name.casefold() == name.casefold()], None),
            ([c for c in self.columns if c.stem == stem], unit),
            ([c for c in self.columns if c.stem.casefold() == stem.casefold()], unit),
        )
        for found, override in searches:
            if len(found) == 1:
                return replace(found[0], unit=override or found[0].unit)
        raise InputError(
            f"--column (rename=) names {name!r}, which is not exactly one of the columns: "
            f"{self.listing()}."
        )


def _known_role(name: str) -> str:
    role = _CANONICAL.get(key(name))
    if role is None:
        raise InputError(
            f"--column (rename=) takes ROLE=COLUMN, and {name!r} is not a role. The roles are "
            f"{', '.join(_ALIASES)}, an error such as vlos_err, and a correlation such as "
            "pmra_pmdec_corr."
        )
    return role
