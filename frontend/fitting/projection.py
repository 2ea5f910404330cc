"""What a line-of-sight fit adds: anisotropy, predictions for the data and the Wolf estimate."""

import jax
import numpy as np
import xarray as xr

from actionmix.inference.draws import Draws
from actionmix.models.blobs import Mixture
from actionmix.models.mocks import stars_on_orbits
from actionmix.models.problem import SYSTEMIC, Problem
from actionmix.preparation import Setup

_REPLICAS, _STARS = 100, 8192
_STATISTICS = ("surface_density", "dispersion", "kurtosis")


def wolf_estimate(setup: Setup, member: np.ndarray) -> dict[str, float]:
    """M(<4/3 R_e) = 4 <sigma^2> R_e / G (Wolf et al. 2010), with the errors' variance taken off."""
    velocities, errors = _spectra(setup)
    weights = member * np.isfinite(velocities)
    offsets = np.nan_to_num(velocities - np.average(np.nan_to_num(velocities), weights=weights))
    variance = max(float(np.average(offsets**2 - errors**2, weights=weights)), 0.0)
    size = setup.half_light_radius()
    return {
        "r": 4 / 3 * size,
        "mass": 4 * variance * size / setup.stars.units.G,
        "dispersion": variance**0.5,
    }


def predictions(setup: Setup, draws: Draws, member: np.ndarray, seed: int) -> xr.Dataset:
    """Draw a galaxy from each of a hundred posterior draws, and observe it as the real one was."""
    problem, rng = setup.problem, np.random.default_rng(seed)
    velocities, errors = _spectra(setup)
    systemic = np.mean(draws.values.get(SYSTEMIC[2], problem.fixed.get(SYSTEMIC[2], 0.0)))
    light = np.hypot(*setup.measured_points()[:, :2].T)
    brightness = np.append(member, np.ones(len(light) - len(member)))
    likely = (member > 0.5) & np.isfinite(velocities)
    R, velocities, errors = (
        light[: len(member)][likely],
        velocities[likely] - systemic,
        errors[likely],
    )
    edges = np.unique(np.quantile(R, np.linspace(0, 1, int(np.clip(len(R) // 100, 3, 12)) + 1)))
    bins = np.digitize(R, edges[1:-1])
    edges[-1] = np.quantile(R[edges[-2] <= R], 0.75)  # the outermost stars would set the last area
    radii = setup.half_light_radius() * np.geomspace(0.25, 5, 12)

    def statistics(light: np.ndarray, weights: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        density = (
            np.histogram(light, edges, weights=weights)[0]
            / weights.sum()
            / np.diff(np.pi * edges**2)
        )
        second, fourth = (np.bincount(bins, velocities**n) / np.bincount(bins) for n in (2, 4))
        return np.array([density, np.sqrt(second), fourth / second**2])

    replicas, anisotropies = [], []
    values, mixtures = draws.thinned(_REPLICAS)
    for index in range(_REPLICAS):
        own, mixture = jax.tree.map(lambda leaf: leaf[index], (values, mixtures))  # noqa: B023
        x, v = _galaxy(
            rng,
            problem,
            {**problem.fixed, **own},
            mixture,
            np.average(np.exp(problem.membership.log_known), 1, brightness),
        )
        anisotropies.append(_anisotropy(x, v, radii))
        if setup.survey is not None:
            seen = rng.random(len(x)) < np.asarray(setup.survey(np.hstack([x, v])))
            x, v = (x[seen], v[seen]) if seen.any() else (x, v)
        projected = np.hypot(*x[:, :2].T)
        order = np.argsort(projected)
        near = np.searchsorted(projected[order], R) + rng.integers(-30, 30, len(R))
        twins = v[order[np.clip(near, 0, len(x) - 1)], 2] + errors * rng.normal(size=len(R))
        replicas.append(statistics(rng.choice(projected, len(light)), brightness, twins))

    middles = [np.median(R[bins == index]) for index in range(len(edges) - 1)]
    return xr.Dataset(
        {
            "anisotropy": (("replica", "radius"), np.array(anisotropies)),
            "predicted": (("replica", "statistic", "R"), np.array(replicas)),
            "observed": (("statistic", "R"), statistics(light, brightness, velocities)),
        },
        {"radius": radii, "statistic": list(_STATISTICS), "R": middles},
    )


def _spectra(setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    covariance, velocities = setup.stars.covariance, setup.stars.observed[:, 5]
    return velocities, np.zeros_like(velocities) if covariance is None else np.sqrt(
        covariance[:, 5, 5]
    )


@jax.jit
def _complete_weights(problem: Problem, values: dict, mixture: Mixture) -> jax.Array:
    return problem.complete_mixture(mixture, problem.selection_nodes(values)).log_weights


def _galaxy(
    rng: np.random.Generator, problem: Problem, values: dict, mixture: Mixture, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    assert problem.potential is not None
    weights = (np.exp(_complete_weights(problem, values, mixture)) * shares[:, None]).ravel()
    blob = rng.choice(len(weights), _STARS, p=weights / weights.sum())
    roots = np.linalg.cholesky(np.linalg.inv(mixture.precisions)).reshape(-1, 2, 2)
    u = (
        np.reshape(mixture.centres, (-1, 2))[blob]
        + (roots[blob] @ rng.normal(size=(_STARS, 2, 1)))[..., 0]
    )
    u = np.where(problem.reflected, np.abs(u), u)
    u = np.clip(
        u, *np.quantile(u, [0.001, 0.999], axis=0)
    )  # a wide blob's tail has no finite orbit
    own = {name: values[name] for name in problem.potential.parameters}
    return stars_on_orbits(
        rng, problem.potential, own, *problem.df.coordinates.spherical_actions(u)
    )


def _anisotropy(x: np.ndarray, v: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Averaged over a Gaussian of width 0.2 in ln r."""
    r = np.linalg.norm(x, axis=1)
    radial = ((x * v).sum(1) / r) ** 2
    window = np.exp(-((np.log(r / radii[:, None]) / 0.2) ** 2) / 2) + 1e-300
    return 1 - window @ ((v**2).sum(1) - radial) / (2 * window @ radial)
