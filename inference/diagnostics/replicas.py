"""The galaxies that a line-of-sight fit describes: their anisotropy, and data drawn from them."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from actionmix.inference.diagnostics.arviz_versions import diagnose
from actionmix.inference.draws import Draws
from actionmix.models.mocks.orientation import Stars
from actionmix.models.mocks.phase_grid import Galaxy, anisotropy, draw_stars
from actionmix.models.observations.sample import Sample
from actionmix.models.observations.systemic import SYSTEMIC
from actionmix.models.parameters import Part
from actionmix.models.problem import Problem

_REPLICAS, _STARS = 200, 30_000
_FEWEST = 10  # members with a velocity; fewer get no replicas
_NEIGHBOURS = 50  # a real star's twin is one of this many replica stars on either side in R
_ANISOTROPY_DRAWS = 1000
_ANISOTROPY_RADII = np.geomspace(0.15, 6, 12)  # in projected half-light radii
_STATISTICS = ("surface_density", "dispersion", "kurtosis")


def anisotropy_draws(
    problem: Problem, draws: Draws, shares: np.ndarray, half_light_radius: float
) -> xr.DataArray:
    """The profile (chain, draw, radius). Every chain is thinned alike, so that R-hat is found."""
    radii = half_light_radius * _ANISOTROPY_RADII
    chains, length = draws.mixture.log_weights.shape[:2]
    kept = np.arange(0, length, -(-chains * length // _ANISOTROPY_DRAWS))
    table = [
        [anisotropy(Galaxy(problem, *draws.at(chain, draw), shares), radii) for draw in kept]
        for chain in range(chains)
    ]
    return xr.DataArray(np.array(table), {"chain": range(chains), "draw": kept, "radius": radii})


def anisotropy_warning(table: xr.DataArray) -> Iterator[str]:
    """From `anisotropy_draws`. It mixes more slowly than the mass."""
    r_hats = [diagnose(draws)["r_hat"] for draws in np.moveaxis(table.values, -1, 0)]
    if (worst := np.nan_to_num(r_hats).max()) > 1.1:
        yield f"The chains disagree on the anisotropy: R-hat reaches {worst:.2f}. Raise `draws`."


def replicas(
    problem: Problem, sample: Sample, draws: Draws, members: np.ndarray, rng: np.random.Generator
) -> xr.Dataset:
    """Statistics of the data beside those of replica galaxies, given memberships (N, population).

    Each replica is observed as the real galaxy was: at its stars' radii, with their errors.
    """
    velocities, errors = sample.line_of_sight_velocities()
    motion = problem.roster.view(Part.MOTION, {**problem.fixed, **draws.values})
    velocities = velocities - np.mean(motion.get(SYSTEMIC[2], 0))
    light = np.hypot(*sample.observed[:, :2].T)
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
        x, v = _selected_stars(sample, Galaxy(problem, *draws.at(*index), members.sum(0)), rng)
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


def _selected_stars(sample: Sample, galaxy: Galaxy, rng: np.random.Generator) -> Stars:
    x, v = draw_stars(rng, galaxy, _STARS)
    if sample.survey is None:
        return x, v
    seen = rng.random(len(x)) < np.asarray(sample.survey(np.hstack([x, v])))
    return (x[seen], v[seen]) if seen.any() else (x, v)
