"""`read_catalogue`: from any source to a `Catalogue`."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from actionmix.catalogue.catalogue import Catalogue
from actionmix.catalogue.limits import LESS
from actionmix.catalogue.meaning.interpretation import fields_of, interpret
from actionmix.catalogue.meaning.kinds import projected_radii
from actionmix.catalogue.meaning.options import Options
from actionmix.catalogue.sources.files import read_file
from actionmix.catalogue.sources.request import Request
from actionmix.catalogue.sources.tables import from_object
from actionmix.models.errors import ActionmixWarning, InputError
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
    table: str | int | None = None,
    missing: str | float | Sequence[float] | None = None,
    repeats: str | None = None,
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
        centre: That system's (ra, dec), in degrees or sexagesimal, or a ``SkyCoord``. For
            Cartesian stars, the position and perhaps the velocity to subtract, or ``"auto"``.
        format: The file's format, where the content does not tell it.
        table: The extension, sheet, group or particle type to read, by its name or number.
        missing: The numbers that stand for a blank, or ``"none"``. By default they are inferred.
        repeats: ``"merge"`` or ``"keep"`` the rows that repeat a star.

    Warns:
        ActionmixWarning: For each doubt that could change the answer, as in `Catalogue.warnings`.

    Raises:
        InputError: Naming the file, the row or option at fault, and the remedy.
    """
    given = None if units is None else Units.parse(units)
    if isinstance(source, Catalogue):
        if given not in (None, source.units):
            raise InputError(f"The catalogue is in {source.units}, not {given}: leave out units=.")
        others = (columns, rename, frame, distance, centre, format, table, missing, repeats)
        if any(option is not None for option in others):
            raise InputError(
                "A Catalogue has been read: only dimensions= and velocity_error= apply."
            )
        return _adjusted(source, dimensions, velocity_error)

    options = Options(dimensions, velocity_error, frame, distance, centre, missing, repeats)
    request = Request(format, table, rename or {}, natural=given is not None and given.natural)
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    if path is None and table is not None:
        raise InputError("table= chooses among the tables of a file: leave it out.")
    with _blaming(path):
        raw = read_file(Path(path).expanduser(), request) if path else from_object(source)
        stars = interpret(fields_of(raw, columns, request, given, options), path)
        stars = _adjusted(stars, dimensions, velocity_error)
    for warning in stars.warnings:
        warnings.warn(warning, ActionmixWarning, stacklevel=2)
    return stars


def read_projected_radii(
    path: str | os.PathLike[str], units: str | Units, *, distance: Any = None, centre: Any = None
) -> np.ndarray:
    """The projected radii in a photometric catalogue of R, of x and y, or of ra and dec."""
    options, request = Options(distance=distance, centre=centre), Request()
    with _blaming(os.fspath(path)):
        raw = read_file(Path(path).expanduser(), request)
        radii = projected_radii(fields_of(raw, None, request, Units.parse(units), options))
    for warning in raw.report.warnings:
        warnings.warn(f"{os.fspath(path)}: {warning}", ActionmixWarning, stacklevel=2)
    return radii


@contextmanager
def _blaming(path: str | None) -> Iterator[None]:
    """Put the file's name before a refusal, and make one of running out of memory."""
    origin = f"{path}: " if path else ""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}{error}") from error.__cause__
    except MemoryError:
        raise InputError(f"{origin}There is not enough memory to read it: {LESS}.") from None


def _adjusted(stars: Catalogue, dimensions: int | None, velocity_error: Any) -> Catalogue:
    if dimensions is not None:
        stars = stars.with_dimensions(dimensions)
    return stars if velocity_error is None else stars.with_velocity_error(velocity_error)
