"""`read_catalogue`: from any source to a `Catalogue`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from actionmix.catalogue.catalogue import Catalogue
from actionmix.catalogue.cells import RawTable, split_name
from actionmix.catalogue.fields import Fields
from actionmix.catalogue.formats import read_file
from actionmix.catalogue.kinds import Options, assemble, projected_radii
from actionmix.catalogue.roles import Roles, key, name_columns, role_of
from actionmix.catalogue.tables import from_object
from actionmix.models.errors import InputError
from actionmix.units import Units


def read_catalogue(
    source: Any,
    units: str | Units | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
    dimensions: int | None = None,
    velocity_error: Any = None,
    frame: Any = None,
    distance: Any = None,
    centre: Any = None,
    format: str | None = None,
) -> Catalogue:
    """Read stars from a file, table, data frame, dict of arrays or array.

    Args:
        source: A path, or the data. A `Catalogue` is passed through.
        units: Such as ``"kpc,km/s"``: the units of columns that state none, and of the result.
        columns: Names for the columns from the left, as ``"_,R[arcmin],vlos,..."``.
        rename: The column for each role whose name is not recognised, as ``{"vlos": "HRV"}``.
        dimensions: Keep x alone (1) or the x-y plane (2).
        velocity_error: Gaussian error of the velocities that have none.
        frame: An astropy ``Galactocentric`` frame, or settings for `parse_frame`.
        distance: The distance of one remote system, which makes the catalogue "projected".
        centre: That system's (ra, dec), in degrees or sexagesimal, or a ``SkyCoord``.
        format: A format that astropy reads, where the content does not tell it.

    Raises:
        InputError: Naming the file, the row or option at fault, and the remedy.
    """
    given = None if units is None else Units.parse(units)
    if isinstance(source, Catalogue):
        if given not in (None, source.units):
            raise InputError(f"The catalogue is in {source.units}, not {given}: leave out units=.")
        if any(option is not None for option in (columns, rename, frame, distance, centre, format)):
            raise InputError(
                "A Catalogue has been read: only dimensions= and velocity_error= apply."
            )
        return _adjusted(source, dimensions, velocity_error)

    options = Options(dimensions, velocity_error, frame, distance, centre)
    rename = rename or {}
    renamed = {key(split_name(name)[0]) for name in rename.values()} - {""}

    def is_role(name: str) -> bool:
        return role_of(name) is not None or key(split_name(name)[0]) in renamed

    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    try:
        table = read_file(Path(path).expanduser(), format, is_role) if path else from_object(source)
        stars = _interpret(table, path, given, columns, rename, options)
        return _adjusted(stars, dimensions, velocity_error)
    except InputError as error:
        if path is None:
            raise
        raise InputError(f"{path}: {error}") from error.__cause__


def read_projected_radii(
    path: str | os.PathLike[str], units: str | Units, *, distance: Any = None, centre: Any = None
) -> np.ndarray:
    """The projected radii in a photometric catalogue of R, of x and y, or of ra and dec."""
    try:
        table = read_file(Path(path).expanduser(), None, lambda name: role_of(name) is not None)
        fields = Fields(Roles(name_columns(table, None), {}), Units.parse(units), table.notes)
        return projected_radii(fields, Options(distance=distance, centre=centre))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__


def _interpret(
    table: RawTable,
    source: str | None,
    units: Units | None,
    columns: str | Sequence[str] | None,
    rename: Mapping[str, str],
    options: Options,
) -> Catalogue:
    fields = Fields(Roles(name_columns(table, columns), rename), units, table.notes)
    seen = assemble(fields, options)
    if np.isnan(np.hsplit(seen.observed, 2)[1]).all():
        raise InputError("It has no velocities: every one of them is blank.")
    _refuse_unused(options, seen.kind, fields)
    return Catalogue.from_observed(
        seen.observed,
        fields.units,
        kind=seen.kind,
        covariance=seen.covariance,
        frame=seen.frame,
        extra=fields.extra(),
        source=source,
        columns=fields.taken,
        notes=fields.notes,
    )


def _refuse_unused(options: Options, kind: str, fields: Fields) -> None:
    """An option that has no effect shows that the source is not read as its user expects."""
    for option, applies, where in (
        ("frame", kind == "sky", "sky coordinates with a distance for each star"),
        ("distance", kind == "projected", "ra and dec, or a projected radius, with vlos"),
        ("centre", kind == "projected", "ra and dec, and --distance"),
    ):
        if getattr(options, option) is not None and not applies:
            raise InputError(
                f"--{option} ({option}=) needs {where}, but this is a {kind} catalogue of "
                f"{', '.join(fields.taken)}. Leave the option out."
            )


def _adjusted(stars: Catalogue, dimensions: int | None, velocity_error: Any) -> Catalogue:
    if dimensions is not None:
        stars = stars.with_dimensions(dimensions)
    return stars if velocity_error is None else stars.with_velocity_error(velocity_error)
