"""What a line-of-sight fit adds: anisotropy, predictions for the data and the Wolf estimate."""

from collections.abc import Iterator

import jax
import numpy as np
import xarray as xr

from actionmix.inference.draws import Draws
from actionmix.models.anisotropy import anisotropy
from actionmix.models.blobs import Mixture
from actionmix.models.mocks import stars_on_orbits
from actionmix.models.problem import SYSTEMIC, Problem
from actionmix.preparation import Setup

_REPLICAS, _STARS = 100, 8192
_NEIGHBOURS = 30  # a real star's twin is one of this many replica stars on either side in R
_ANISOTROPY_DRAWS = 1000
_ANISOTROPY_RADII = np.geomspace(0.15, 6, 12)  # in projected half-light radii
_STATISTICS = ("surface_density", "dispersion", "kurtosis")


def wolf_estimate(setup: Setup, members: np.ndarray) -> dict[str, float]:
    """M(<4/3 R_e) = 4 <sigma^2> R_e / G (Wolf et al. 2010), with the errors' variance taken off.

    `members` (stars, populations) are the posterior memberships.
    """
    velocities, errors = _spectra(setup)
    weights = members.sum(1) * np.isfinite(velocities)
    offsets = np.nan_to_num(velocities - np.average(np.nan_to_num(velocities), weights=weights))
    variance = max(float(np.average(offsets**2 - errors**2, weights=weights)), 0.0)
    size = setup.half_light_radius()
    mass = 4 * variance * size / setup.stars.units.G
    return {"r": 4 / 3 * size, "mass": mass, "dispersion": variance**0.5}


def predictions(setup: Setup, draws: Draws, members: np.ndarray, seed: int) -> xr.Dataset:
    """The anisotropy profile, and statistics of the data beside those of replica galaxies."""
    replicas = _replicas(setup, draws, members, np.random.default_rng(seed))
    return replicas.assign(anisotropy=_anisotropy(setup, draws, members.sum(0)))


def _anisotropy(setup: Setup, draws: Draws, shares: np.ndarray) -> xr.DataArray:
    """Every chain is thinned alike, so that R-hat can be found."""
    radii = setup.half_light_radius() * _ANISOTROPY_RADII
    chains, length = draws.mixture.log_weights.shape[:2]
    kept = np.arange(0, length, -(-chains * length // _ANISOTROPY_DRAWS))
    table = [
        [anisotropy(setup.problem, *draws.at(chain, draw), shares, radii) for draw in kept]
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
    brightness = np.append(members.sum(1), np.ones(len(setup.added_radii)))
    likely = np.flatnonzero((members.sum(1) > 0.5) & np.isfinite(velocities))
    R, velocities, errors = light[likely], velocities[likely], errors[likely]
    edges = np.unique(np.quantile(R, np.linspace(0, 1, int(np.clip(len(R) // 100, 3, 12)) + 1)))
    bins = np.digitize(R, edges[1:-1])
    edges[-1] = np.quantile(R[edges[-2] <= R], 0.75)  # the outermost stars would set the last area

    def statistics(light: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        shares = np.histogram(light, edges, weights=brightness)[0] / brightness.sum()
        second, fourth = (np.bincount(bins, velocities**n) / np.bincount(bins) for n in (2, 4))
        return np.array([shares / np.diff(np.pi * edges**2), np.sqrt(second), fourth / second**2])

    predicted = []
    for x, v in _galaxies(setup, draws, members.sum(0), rng):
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


def _galaxies(
    setup: Setup, draws: Draws, shares: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Positions and velocities of the selected stars of one galaxy for each of some draws."""
    problem = setup.problem
    for index in zip(*draws.spaced(_REPLICAS), strict=True):
        values, mixture = draws.at(*index)
        values |= problem.fixed
        weights = (np.exp(_complete_weights(problem, values, mixture)) * shares[:, None]).ravel()
        blob = rng.choice(len(weights), _STARS, p=weights / weights.sum())
        roots = np.linalg.cholesky(np.linalg.inv(mixture.precisions)).reshape(-1, 2, 2)
        offsets = np.einsum("nij,nj->ni", roots[blob], rng.normal(size=(_STARS, 2)))
        u = mixture.centres.reshape(-1, 2)[blob] + offsets
        u = np.where(problem.reflected, np.abs(u), u)
        # The far tail of a wide blob has no finite orbit.
        u = np.clip(u, *np.quantile(u, [0.001, 0.999], axis=0))
        own = {name: values[name] for name in setup.potential.parameters}
        actions = problem.df.coordinates.spherical_actions(u)
        x, v = stars_on_orbits(rng, setup.potential, own, *actions)
        if setup.survey is not None:
            seen = rng.random(len(x)) < np.asarray(setup.survey(np.hstack([x, v])))
            x, v = (x[seen], v[seen]) if seen.any() else (x, v)
        yield x, v


@jax.jit
def _complete_weights(problem: Problem, values: dict, mixture: Mixture) -> jax.Array:
    return problem.complete_mixture(mixture, problem.selection_nodes(values)).log_weights
