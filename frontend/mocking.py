"""`mock`: catalogues with a known potential, as a survey would observe them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.resources import as_file, files
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import Galactocentric, SkyCoord
from astropy.table import Table, vstack

from actionmix.catalogue import Catalogue, read_catalogue
from actionmix.models import mocks
from actionmix.models.errors import InputError
from actionmix.models.parameters import checked_values
from actionmix.models.potentials import PotentialLike, get_potential
from actionmix.models.precision import in_float64
from actionmix.models.selection import Survey
from actionmix.preparation import plain_values
from actionmix.recording import check_count
from actionmix.units import Units

KINDS = ("spherical", "toy-galaxy", "oscillator", "planets")
_MAX_STARS, _MAX_BATCHES = 100_000_000, 1000
_Draw = Callable[[np.random.Generator, int], tuple[np.ndarray, np.ndarray]]


def mock(kind: str = "spherical", n: int = 1000, **options: Any) -> Catalogue:
    """A catalogue of `n` stars; see `mock_table` for the kinds and their options."""
    table, units = mock_table(kind, n, **options)
    return read_catalogue(table, units)


@in_float64
def mock_table(
    kind: str = "spherical",
    n: int = 1000,
    *,
    seed: int = 0,
    units: str | None = None,
    potential: PotentialLike | None = None,
    fixed: Mapping[str, Any] | None = None,
    profile: str | Callable = "hernquist",
    scale: float | Sequence[float] = 1.0,
    beta: float | Sequence[float] = 0.0,
    anisotropy_radius: float | None = None,
    amplitudes: tuple[float, float] = (0.9, 1.0),
    velocity_error: float = 0.0,
    distance_error: float = 0.0,
    missing_vlos: float = 0.0,
    projected: bool = False,
    radial_range: tuple[float, float] | None = None,
    selection: Callable | None = None,
) -> tuple[Table, Units]:
    """The table of a mock catalogue, and its units.

    Args:
        kind: "spherical" tracers in any potential; the paper's "toy-galaxy"; the "oscillator"; or
            the eight "planets" on 2009-04-01, which are real and take no options.
        n: the number of stars left after any cut.
        units: "kpc,km/s" by default for spherical tracers, else "natural".
        potential, fixed: by default an NFW halo of rho_s = 6.4e7 and r_s = 1; `omega` for the
            oscillator.
        profile, scale, beta, anisotropy_radius: see `models.mocks.spherical_tracers`. Several
            scales or betas give populations of equal size, labelled in a `population` column.
        amplitudes: the oscillator's range.
        velocity_error: Gaussian, on each component.
        distance_error, missing_vlos: a fractional error on the distance from the Sun, and the
            share of stars without a line-of-sight velocity. Either gives sky coordinates.
        projected: keep only the projected radius and line-of-sight velocity.
        radial_range, selection: cuts on the coordinates as observed, as in `fit`.
    """
    if kind not in KINDS:
        raise InputError(f"There is no mock '{kind}': choose from {', '.join(KINDS)}.")
    if kind == "planets":
        with as_file(files("actionmix") / "data" / "planets.ecsv") as path:
            return Table.read(path), Units.parse(units or "AU,AU/yr")
    if check_count("The number of stars", n, 1) > _MAX_STARS:
        raise InputError(f"A mock holds at most {_MAX_STARS} stars: ask for fewer.")
    if not (velocity_error >= 0 and distance_error >= 0 and 0 <= missing_vlos <= 1):
        raise InputError("Errors cannot be negative, and --missing-vlos is a share from 0 to 1.")
    if kind != "spherical" and (potential or (fixed and kind != "oscillator")):
        raise InputError(f"The {kind} has its own potential: use the spherical mock for another.")
    system = Units.parse(units or ("kpc,km/s" if kind == "spherical" else "natural"))
    on_sky, cut = bool(distance_error or missing_vlos), radial_range or selection
    if kind == "oscillator" and (on_sky or projected or cut):
        raise InputError("The oscillator has one dimension: it takes only a velocity error.")
    if on_sky and (projected or system.natural):
        raise InputError("Sky coordinates need physical --units, and exclude --projected.")

    draws: list[_Draw] = [mocks.toy_galaxy]
    if kind == "oscillator":
        omega = checked_values(get_potential("harmonic"), {"omega": 1.0, **(fixed or {})})["omega"]
        draws = [lambda rng, n: mocks.oscillator(rng, n, omega, amplitudes)]
    elif kind == "spherical":
        family = get_potential(potential or "nfw", system.G)
        defaults = {} if potential else {"rho_s": 6.4e7, "r_s": 1.0}
        values = checked_values(family, defaults | plain_values(family, system, fixed or {}))
        if len({np.size(scale), np.size(beta)} - {1}) > 1:
            raise InputError("Give one scale and one beta, or one of each for every population.")
        tracers = partial(
            mocks.spherical_tracers,
            potential=family,
            values=values,
            profile=profile,
            anisotropy_radius=anisotropy_radius,
        )
        scales, betas = np.broadcast_arrays(np.atleast_1d(scale), beta)
        draws = [partial(tracers, scale=s, beta=b) for s, b in zip(scales, betas, strict=True)]

    rng, tables, count = np.random.default_rng(check_count("seed", seed, 0)), [], 0
    survey = Survey(radial_range, None, selection, projected)
    while count < n:
        size = max(n, 1000) if cut else n
        labels = rng.permutation(size) % len(draws)
        parts = [np.hstack(draw(rng, max((labels == i).sum(), 1))) for i, draw in enumerate(draws)]
        true = np.empty((size, parts[0].shape[1]))
        for index, part in enumerate(parts):
            true[labels == index] = part[: (labels == index).sum()]
        if on_sky:
            table, seen = _on_sky(rng, true, system, velocity_error, distance_error, missing_vlos)
        else:
            table, seen = _cartesian(rng, true, system, velocity_error, projected)
        if len(draws) > 1:
            table["population"] = labels + 1
        tables.append(table[rng.random(size) < np.asarray(survey(seen))] if cut else table)
        count += len(tables[-1])
        if count < len(tables) * n / _MAX_BATCHES - 1 or len(tables) > _MAX_BATCHES:
            raise InputError("The cut keeps almost no stars: widen it.")
    return vstack(tables)[:n], system


def _cartesian(
    rng: np.random.Generator, true: np.ndarray, units: Units, error: float, projected: bool
) -> tuple[Table, np.ndarray]:
    x, v = np.hsplit(true, 2)
    v = v + error * rng.normal(size=v.shape)
    places = {"R": np.hypot(*x.T[:2])} if projected else dict(zip("xyz", x.T, strict=False))
    motions = {"vlos": v[:, 2]} if projected else dict(zip(("vx", "vy", "vz"), v.T, strict=False))
    if error:
        motions |= {f"{name}_err": np.full(len(v), error) for name in motions}
    unit_of = dict.fromkeys(places, units.length) | dict.fromkeys(motions, units.velocity)
    return Table(places | motions, units=None if units.natural else unit_of), np.hstack([x, v])


def _on_sky(
    rng: np.random.Generator,
    true: np.ndarray,
    units: Units,
    error: float,
    distance_error: float,
    missing: float,
) -> tuple[Table, np.ndarray]:
    """The distance error is Gaussian in the modulus; proper motions' errors match `error`."""
    x, v = true[:, :3].T * u.Unit(units.length), true[:, 3:].T * u.Unit(units.velocity)
    sky = SkyCoord(
        *x, **dict(zip(("v_x", "v_y", "v_z"), v, strict=True)), frame=Galactocentric()
    ).icrs
    ones, speed = np.ones(len(true)), error * u.Unit(units.velocity)
    pm_error = (speed / sky.distance).to(u.mas / u.yr, u.dimensionless_angles())
    table = Table({"ra": sky.ra.deg * u.deg, "dec": sky.dec.deg * u.deg})
    for name, value, sigma in [
        ("distance_modulus", sky.distance.distmod, 5 / np.log(10) * distance_error * ones * u.mag),
        ("pmra", sky.pm_ra_cosdec, pm_error),
        ("pmdec", sky.pm_dec, pm_error),
        ("vlos", sky.radial_velocity.to(speed.unit), speed * ones),
    ]:
        table[name] = value + sigma * rng.normal(size=len(true))
        if sigma.value.any():
            table[f"{name}_err"] = sigma
    seen = read_catalogue(table, units)
    table["vlos"][rng.random(len(true)) < missing] = np.nan
    return table, np.hstack([seen.positions, seen.velocities])
