"""Telling a source's kind from its columns, and assembling the observed coordinates of each."""

from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np

from actionmix.catalogue import sky
from actionmix.catalogue.catalogue import Kind, velocity_error_in
from actionmix.catalogue.cells import count, refuse_rows
from actionmix.catalogue.fields import ANGLES, MOTIONS, Fields, lacking
from actionmix.catalogue.roles import POSITIONS, VELOCITIES, Roles
from actionmix.models.errors import InputError
from actionmix.models.observations.frames import DistanceKind, SkyFrame

_DISTANCES: dict[str, DistanceKind] = {
    "distance": "distance",
    "distance_modulus": "log-distance",
    "parallax": "parallax",
}
_DIRECTIONS: dict[sky.Axes, tuple[str, ...]] = {"icrs": ANGLES[:2], "galactic": ANGLES[2:]}
_PROPER_MOTIONS: dict[sky.Axes, tuple[str, ...]] = {"icrs": MOTIONS[:2], "galactic": MOTIONS[2:]}
_WIDEST_SYSTEM = 10.0  # degrees from the centre


@dataclass(frozen=True)
class Options:
    """What the user says about a source, beyond its columns and units."""

    dimensions: int | None = None
    velocity_error: Any = None
    frame: Any = None
    distance: Any = None
    centre: Any = None


@dataclass(frozen=True, eq=False)
class Observations:
    """The parts of a `Catalogue` that depend on its kind."""

    kind: Kind
    observed: np.ndarray
    covariance: np.ndarray | None
    frame: SkyFrame | None = None


def assemble(fields: Fields, options: Options) -> Observations:
    """The observed coordinates, from the most complete set of columns that the options allow."""
    roles = fields.roles
    on_sky = any(roles.has(*pair) for pair in _DIRECTIONS.values())
    has_distance = any(map(roles.has, _DISTANCES))
    chosen = {role for role, column in roles.chosen.items() if column}
    wants_sky = options.frame is not None or chosen & {*ANGLES, *MOTIONS, *_DISTANCES}
    if on_sky and options.distance is not None and "R" not in chosen:
        return _projected_from_sky(fields, options)
    if roles.has(*POSITIONS, *VELOCITIES) and not (on_sky and wants_sky):
        return _cartesian(fields, options)
    if on_sky and has_distance and "R" not in chosen:
        return _sky(fields, options)
    if roles.has("vlos") and not roles.has(*POSITIONS):
        if roles.has("x", "y") and "R" not in chosen:
            return _projected(fields, options, ["x", "y"])
        if _has_projected_radius(roles, on_sky):
            return _projected(fields, options, ["R", None])
    if on_sky and not roles.has("x", "vx"):
        _sky_motions(roles)
        raise InputError(
            "It has positions on the sky but no distances. For one distant system give "
            "--distance (distance=); otherwise add a distance, distance_modulus or parallax "
            f"column, or name it with --column distance=NAME (rename=). It has {roles.listing()}."
        )
    if roles.has("x"):
        return _cartesian(fields, options)
    if roles.has("R"):
        raise lacking(roles, ["vlos"], "velocities: a projected radius R needs vlos")
    raise lacking(roles, ["x"], "positions: x, y, z; or ra, dec; or l, b; or a projected radius R")


def projected_radii(fields: Fields, options: Options) -> np.ndarray:
    """Radii on the sky, of stars that need no velocities. R may be a magnitude, so comes last."""
    roles = fields.roles
    on_sky = any(roles.has(*pair) for pair in _DIRECTIONS.values())
    _settle(fields, options, None, None)
    if not on_sky and roles.has("x", "y"):
        return np.hypot(fields.values("x"), fields.values("y"))
    if _has_projected_radius(roles, on_sky) and not (on_sky and options.distance is not None):
        return fields.values("R")
    if not on_sky:
        raise lacking(roles, ["R"], "positions: a projected radius R; x and y; or ra and dec")
    if options.centre is None or fields.distance is None:
        raise InputError("Its ra and dec need the system's --centre and --distance: give both.")
    angles = sky.offsets(*_directions(fields, "icrs"), sky.parse_centre(options.centre))[0]
    return fields.distance * np.hypot(*angles.T)


def _has_projected_radius(roles: Roles, on_sky: bool) -> bool:
    """Beside ra and dec, a small r is a magnitude."""
    column = roles.value("R")
    return column is not None and ("R" in roles.chosen or column.stem != "r" or not on_sky)


def _settle(fields: Fields, options: Options, length: str | None, velocity: str | None) -> None:
    """Fix the catalogue's units, and express the options in them."""
    units = fields.settle_units(length, velocity)
    if options.velocity_error is not None:
        fields.velocity_error = velocity_error_in(units, options.velocity_error)
    if options.distance is not None:
        distance = units.as_length(options.distance)
        if np.ndim(distance) or not 0 < distance < np.inf:
            raise InputError(
                f"--distance (distance=) must be one positive length, not {options.distance}."
            )
        fields.distance = distance


def _cartesian(fields: Fields, options: Options) -> Observations:
    roles = fields.roles
    pairs = enumerate(zip(POSITIONS, VELOCITIES, strict=True), start=1)
    found = max(axis for axis, pair in pairs if any(map(roles.has, pair)))
    size = next((size for size in range(1, found) if size == options.dimensions), found)
    names = [*POSITIONS[:size], *VELOCITIES[:size]]
    if missing := [name for name in names if not roles.has(name)]:
        no_velocities = not any(map(roles.has, VELOCITIES))
        what = f"velocities ({', '.join(VELOCITIES[:size])})" if no_velocities else ""
        raise lacking(roles, missing, what)
    if size < found:
        fields.notes.append(f"Only {'x' if size == 1 else 'the x-y plane'} is used.")
    _settle(fields, options, "x", "vx")
    fields.distance = None  # angles have no place here
    observed, errors = fields.measure(names)
    _note_missing(fields, names, observed)
    return Observations("cartesian", observed, fields.covariance(names, errors))


def _projected(fields: Fields, options: Options, position: list[str | None]) -> Observations:
    """A distant system, from offsets x and y or from radii."""
    has_motion = position[0] == "x" and fields.roles.has("vx", "vy")
    names = [*position, None, *(["vx", "vy"] if has_motion else [None, None]), "vlos"]
    _settle(fields, options, position[0], "vlos")
    observed, errors = fields.measure(names)
    if position[0] == "R":
        problem = "a projected radius must be given, and be zero or more"
        refuse_rows(~(observed[:, 0] >= 0), fields.name("R"), problem)
        observed[:, 1] = 0.0
        if fields.name("R").startswith("r"):
            fields.notes.append(
                f"{fields.name('R')!r} is taken as the radius on the sky, not in 3-D."
            )
    if options.centre is not None:
        fields.notes.append("Its positions are offsets already, so the centre is not applied.")
    _blank_unmeasured(fields, observed, errors)
    _note_missing(fields, names, observed)
    return Observations("projected", observed, fields.covariance(names, errors))


def _sky(fields: Fields, options: Options) -> Observations:
    roles = fields.roles
    available = [role for role in _DISTANCES if roles.has(role)]
    role = next((role for role in available if role in roles.chosen), available[0])
    axes, motions = _sky_motions(roles)
    _settle(fields, options, None, None)
    names = [None, None, role, *motions]
    lon, lat = _directions(fields, axes)
    observed, errors = fields.measure(names)
    observed[:, 0], observed[:, 1] = lon, lat
    q, name = observed[:, 2], fields.name(role)
    if role == "distance":
        refuse_rows(q <= 0, name, "a distance must be positive; leave it blank if it is unknown")
    elif role == "parallax":
        problem = "a parallax of zero or less needs an error (parallax_error), or leave it blank"
        refuse_rows((q <= 0) & (errors[:, 2] == 0), name, problem)
    else:
        observed[:, 2] = np.log(10) / 5 * q + np.log(fields.units.as_length(10 * u.pc))
        errors[:, 2] *= np.log(10) / 5
    if others := [fields.name(other) for other in available if other != role]:
        fields.notes.append(f"Distances come from {name!r}, and not from {others[0]!r}.")
    if motions[0] is None:
        fields.notes.append("There are no proper motions: they are missing for every star.")
    if motions[2] is None:
        fields.notes.append("There is no vlos column: it is missing for every star.")
    _blank_unmeasured(fields, observed, errors)
    _note_missing(fields, names, observed)
    frame = sky.sky_frame(sky.galactocentric(options.frame), fields.units, axes, _DISTANCES[role])
    place, speed = (
        ", ".join(f"{value:.5g}" for value in np.round(np.asarray(vector), 12) + 0.0)
        for vector in (frame.sun_position, frame.sun_velocity)
    )
    fields.notes.append(
        f"The Sun is at ({place}) {fields.units.length}, moving at ({speed}) "
        f"{fields.units.velocity}{', as astropy has it' if options.frame is None else ''}."
    )
    return Observations("sky", observed, fields.covariance(names, errors), frame)


def _projected_from_sky(fields: Fields, options: Options) -> Observations:
    axes, motions = _sky_motions(fields.roles)
    _settle(fields, options, None, None)
    distance = fields.units.as_length(options.distance)
    lon, lat = _directions(fields, axes)
    if options.centre is None:
        centre = sky.median_direction(lon, lat)
    else:
        centre = sky.convert_axes(*sky.parse_centre(options.centre), "icrs", axes)
    angles, turn = sky.offsets(lon, lat, centre)
    _report_centre(fields, options, sky.convert_axes(*centre, axes, "icrs"), angles)
    fields.notes.append(f"Every star is taken to be {distance:g} {fields.units.length} away.")

    names = [None, None, None, *motions]
    observed, errors = fields.measure(names)
    _blank_unmeasured(fields, observed, errors)
    _note_missing(fields, names, observed)
    covariance = fields.covariance(names, errors)
    observed[:, :2] = distance * angles
    observed[:, 3:5] = np.einsum("nij,nj->ni", distance * turn, observed[:, 3:5])
    if covariance is not None:
        covariance[:, 3:5] = distance * turn @ covariance[:, 3:5]
        covariance[:, :, 3:5] = covariance[:, :, 3:5] @ turn.mT * distance
    return Observations("projected", observed, covariance)


def _report_centre(
    fields: Fields, options: Options, centre: tuple[Any, Any], angles: np.ndarray
) -> None:
    far = np.degrees(np.hypot(*angles.T)) > _WIDEST_SYSTEM
    spread = f"More than {_WIDEST_SYSTEM:g} degrees from the centre: {count(far.sum(), 'star')}"
    if options.centre is None:
        if far.mean() > 0.25:
            raise InputError(
                f"{spread} of {len(far):,}, so this is not one distant system. Keep the rows of "
                "one system, or give its --centre (centre=) and then select its stars."
            )
        ra, dec = np.degrees(centre)
        fields.notes.append(
            f"The centre is the stars' median position, ra {ra:.5f} and dec {dec:.5f}; "
            "--centre (centre=) sets it."
        )
    if far.any():
        fields.notes.append(f"{spread}. If they belong to another system, leave them out.")


def _sky_motions(roles: Roles) -> tuple[sky.Axes, list[str | None]]:
    """The axes in which the motions are given, and the roles of the three that are there."""
    vlos = "vlos" if roles.has("vlos") else None
    by_choice = sorted(_PROPER_MOTIONS.items(), key=lambda item: item[1][0] not in roles.chosen)
    for axes, pair in by_choice:
        if roles.has(*pair):
            return axes, [*pair, vlos]
    for pair in _PROPER_MOTIONS.values():
        if any(map(roles.has, pair)):
            raise lacking(roles, [role for role in pair if not roles.has(role)])
    if vlos is None:
        raise lacking(roles, ["vlos"], "velocities: neither vlos nor proper motions")
    return "icrs" if roles.has(*_DIRECTIONS["icrs"]) else "galactic", [None, None, vlos]


def _directions(fields: Fields, axes: sky.Axes) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes in ``axes``, from whichever pair the source has."""
    given = next(name for name in (axes, *_DIRECTIONS) if fields.roles.has(*_DIRECTIONS[name]))
    lon, lat = (fields.values(role) for role in _DIRECTIONS[given])
    for role, angle, limit in zip(_DIRECTIONS[given], (lon, lat), (360, 90), strict=True):
        problem = f"{role} must be given, and lie within {limit} degrees of zero"
        refuse_rows(~(np.abs(np.degrees(angle)) <= limit + 1e-9), fields.name(role), problem)
    return sky.convert_axes(lon, np.clip(lat, -np.pi / 2, np.pi / 2), given, axes)


def _blank_unmeasured(fields: Fields, observed: np.ndarray, errors: np.ndarray) -> None:
    """Spectroscopic surveys mark a star without a velocity by an error of zero."""
    unmeasured = (errors[:, 5] == 0) & ~np.isnan(observed[:, 5]) & errors[:, 5].any()
    if unmeasured.any():
        observed[unmeasured, 5] = np.nan
        fields.notes.append(
            f"A vlos with zero error is taken as missing: {count(unmeasured.sum(), 'star')}."
        )


def _note_missing(fields: Fields, names: Any, observed: np.ndarray) -> None:
    blanks = zip(names, np.isnan(observed).sum(axis=0), strict=True)
    if missing := [
        f"{name} for {count(number, 'star')}" for name, number in blanks if name and number
    ]:
        fields.notes.append(f"Blank, and so missing: {', '.join(missing)}.")
