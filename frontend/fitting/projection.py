"""What a line-of-sight fit adds: anisotropy, predictions for the data and the Wolf estimate."""

import numpy as np
import xarray as xr

from actionmix.inference.draws import Draws
from actionmix.models.mocks.orientation import Stars
from actionmix.models.phase_grid import Galaxy, anisotropy, draw_stars
from actionmix.models.systemic import SYSTEMIC
from actionmix.preparation import Setup

_REPLICAS, _STARS = 200, 30_000
_FEWEST = 10  # members with a velocity; fewer get no replicas
_NEIGHBOURS = 50  # a real star's twin is one of this many replica stars on either side in R
_ANISOTROPY_DRAWS = 1000
_ANISOTROPY_RADII = np.geomspace(0.15, 6, 12)  # in projected half-light radii
_STATISTICS = ("surface_density", "dispersion", "kurtosis")


def wolf_estimate(setup: Setup, members: np.ndarray) -> dict[str, float] | None:
    """M(<4/3 R_e) = 4 <sigma^2> R_e / G (Wolf et al. 2010), with the errors' variance taken off.

    `members` (stars, populations) are the posterior memberships, the added stars' included.
    """
    velocities, errors = _spectra(setup)
    weights = members[: len(velocities)].sum(1) * np.isfinite(velocities)
    if weights.sum() < 1.5:
        return None
    offsets = np.nan_to_num(velocities - np.average(np.nan_to_num(velocities), weights=weights))
    variance = max(float(np.average(offsets**2 - errors**2, weights=weights)), 0.0)
    mass = 4 * variance * setup.half_light_radius / setup.stars.units.G
    return {"r": 4 / 3 * setup.half_light_radius, "mass": mass, "dispersion": variance**0.5}


def predictions(setup: Setup, draws: Draws, members: np.ndarray, seed: int) -> xr.Dataset:
    """The anisotropy profile, and statistics of the data beside those of replica galaxies."""
    replicas = _replicas(setup, draws, members, np.random.default_rng(seed))
    return replicas.assign(anisotropy=_anisotropy(setup, draws, members.sum(0)))


def _anisotropy(setup: Setup, draws: Draws, shares: np.ndarray) -> xr.DataArray:
    """Every chain is thinned alike, so that R-hat can be found."""
    radii = setup.half_light_radius * _ANISOTROPY_RADII
    chains, length = draws.mixture.log_weights.shape[:2]
    kept = np.arange(0, length, -(-chains * length // _ANISOTROPY_DRAWS))
    table = [
        [anisotropy(Galaxy(setup.problem, *draws.at(chain, draw), shares), radii) for draw in kept]
        for chain in range(chains)
    ]
    return xr.DataArray(np.array(table), {"chain": range(chains), "draw": kept, "radius": radii})


def _replicas(
    setup: Setup, draws: Draws, members: np.ndarray, rng: np.random.Generator
) -> xr.Dataset:
    """Each replica is observed as the real galaxy was: at its stars' radii, with their errors."""
    velocities, errors = _spectra(setup)
    velocities = velocities - np.mean({**setup.problem.fixed, **draws.values}.get(SYSTEMIC[2], 0))
    light = np.hypot(*setup.measured_points()[:, :2].T)
    brightness = members.sum(1)
    usable = (brightness > 0.5) & (light > 0)
    likely = np.flatnonzero(usable[: len(velocities)] & np.isfinite(velocities))
    R, velocities, errors = light[likely], velocities[likely], errors[likely]
    if len(R) < _FEWEST or not np.ptp(R):
        return xr.Dataset()
    levels = np.linspace(0, 1, int(np.clip(len(R) // 100, 3, 12)) + 1)
    edges = np.unique(np.quantile(R, levels, method="lower"))  # so that no bin is empty
    bins = np.digitize(R, edges[1:-1])
    edges[-1] = np.quantile(R[edges[-2] < R], 0.75)  # the outermost stars would set the last area

    def statistics(light: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        shares = np.histogram(light, edges, weights=brightness)[0] / brightness.sum()
        second, fourth = (np.bincount(bins, velocities**n) / np.bincount(bins) for n in (2, 4))
        return np.array([shares / np.diff(np.pi * edges**2), np.sqrt(second), fourth / second**2])

    predicted = []
    for index in zip(*draws.spaced(_REPLICAS), strict=True):
        x, v = _selected_stars(setup, Galaxy(setup.problem, *draws.at(*index), members.sum(0)), rng)
        projected = np.hypot(*x[:, :2].T)
        order = np.argsort(projected)
        near = np.searchsorted(projected[order], R)
        near += rng.integers(-_NEIGHBOURS, _NEIGHBOURS, len(R))
        twins = v[order[np.clip(near, 0, len(x) - 1)], 2] + errors * rng.normal(size=len(R))
        predicted.append(statistics(rng.choice(projected, len(light)), twins))

    middles = [np.median(R[bins == index]) for index in range(len(edges) - 1)]
    return xr.Dataset(
        {
            "predicted": (("replica", "statistic", "R"), np.array(predicted)),
            "observed": (("statistic", "R"), statistics(light, velocities)),
        },
        {"statistic": list(_STATISTICS), "R": middles},
    )


def _spectra(setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    """Line-of-sight velocities and their errors."""
    covariance, velocities = setup.stars.covariance, setup.stars.observed[:, 5]
    if covariance is None:
        return velocities, np.zeros_like(velocities)
    return velocities, np.sqrt(covariance[:, 5, 5])


def _selected_stars(setup: Setup, galaxy: Galaxy, rng: np.random.Generator) -> Stars:
    x, v = draw_stars(rng, galaxy, _STARS)
    if setup.survey is None:
        return x, v
    seen = rng.random(len(x)) < np.asarray(setup.survey(np.hstack([x, v])))
    return (x[seen], v[seen]) if seen.any() else (x, v)
