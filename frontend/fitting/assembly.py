"""From draws to a `Result`."""

from typing import Any

import jax
import numpy as np
import xarray as xr

from actionmix.fitting import checks
from actionmix.fitting.projection import predictions, wolf_estimate
from actionmix.inference.accuracy import node_posterior
from actionmix.inference.draws import Run
from actionmix.models.actions import radial_phases
from actionmix.models.blobs import IMPOSSIBLE
from actionmix.models.potentials import is_built_in
from actionmix.models.problem import Problem
from actionmix.models.systemic import at_rest
from actionmix.preparation import Setup
from actionmix.recording import model_metadata, observed_data
from actionmix.results import Result
from actionmix.results.fits import PROFILES

_SAMPLE = ("chain", "draw")


def assemble(setup: Setup, run: Run, radii: np.ndarray, method: str, seed: int) -> Result:
    """Label the draws, derive what the plots need, and run the checks."""
    draws, projected = run.draws, setup.stars.kind == "projected"
    everyone = _stars(setup, run, seed)
    stars = everyone.isel(star=slice(len(setup.stars))).assign_coords(star=setup.stars.rows)
    counts = draws.mixture.log_weights.shape[:2]
    coords = {name: np.arange(count) for name, count in zip(_SAMPLE, counts, strict=True)}

    def profiles(names: tuple[str, ...], radii: np.ndarray) -> dict[str, Any]:
        return {n: ((*_SAMPLE, "radius"), checks.profile(setup, draws, n, radii)) for n in names}

    values = {name: (_SAMPLE, draws.values[name]) for name in setup.problem.free}
    posterior = xr.Dataset(values, coords)
    if len(radii):
        posterior = posterior.assign(
            profiles(PROFILES if projected else PROFILES[:1], radii)
        ).assign_coords(radius=radii)
    statistics = {
        "occupied_blobs": (np.exp(draws.mixture.log_weights) > 1 / len(setup.problem)).sum((-2, -1))
    }
    groups = {
        "posterior": posterior,
        "sample_stats": xr.Dataset(
            {n: (_SAMPLE, x) for n, x in (statistics | draws.statistics).items()}, coords
        ),
        "observed_data": observed_data(setup),
        "mixture": _mixture(setup, run).assign_coords(coords),
        "stars": stars,
    }
    if not is_built_in(setup.potential):
        inner, outer = np.log(np.quantile(np.append(setup.radii(), radii), [0, 1]))
        grid = np.exp(np.linspace(inner - 5, outer + 5, 200))
        groups["profiles"] = xr.Dataset(profiles(PROFILES, grid), coords | {"radius": grid})

    metadata = model_metadata(
        setup, method, seed, checks.warnings_for(setup, run, radii, method, everyone)
    )
    metadata["radial_span"] = np.quantile(setup.radii(), [0.01, 0.99]).tolist()
    if projected:
        members = everyone["membership"].values[:, : len(setup.populations)]
        metadata["added_stars"] = len(setup.added_radii)
        groups["predictions"] = predictions(setup, draws, members, seed)
        metadata["warnings"] += checks.anisotropy_warning(groups["predictions"]["anisotropy"])
        if wolf := wolf_estimate(setup, members):
            metadata["wolf"] = wolf
    return Result(groups, metadata)


def _mixture(setup: Setup, run: Run) -> xr.Dataset:
    blob, mixture = (*_SAMPLE, "population", "blob"), run.draws.mixture
    variables = {
        "weights": (blob, np.exp(mixture.log_weights)),
        "centres": ((*blob, "axis"), mixture.centres),
        "precisions": ((*blob, "axis", "other_axis"), mixture.precisions),
    }
    if run.draws.spread is not None:
        variables["spread"] = ((*_SAMPLE, "population", "axis"), run.draws.spread)
    axes = list(setup.problem.df.coordinates.names)
    coords = {"population": setup.populations, "axis": axes, "other_axis": axes}
    return xr.Dataset(variables, coords | {"reflected": ("axis", list(setup.problem.reflected))})


def _stars(setup: Setup, run: Run, seed: int) -> xr.Dataset:
    """The problem's stars in one potential: a central one for exact data, else one draw's."""
    problem = setup.problem
    values, mixture = run.central(problem) if problem.measurements is None else run.last(problem)
    points, memberships = run.points, run.memberships
    if problem.measurements is None:
        points = problem.points[:, 0]
    if (
        memberships is None
        and problem.df.populations == 1
        and problem.membership.member_probability is None
    ):
        memberships = np.ones((1, len(problem)))
    if points is None or memberships is None:
        weights, shares = jax.device_get(node_posterior(problem, values, mixture))
        memberships = shares if memberships is None else memberships
        marks = np.random.default_rng(seed).random((len(problem), 1))
        nodes = (np.cumsum(weights, 1)[:, :-1] < marks).sum(1)
        points = np.asarray(problem.points)[np.arange(len(problem)), nodes]

    u, phases = jax.device_get(_orbits(problem, values, points))
    names = [*setup.populations, "outlier"][: len(memberships)]
    return xr.Dataset(
        {
            "coordinates": (("star", "axis"), u),
            "radial_phase": ("star", phases),
            "membership": (("star", "population"), memberships.T),
        },
        {"axis": list(problem.df.coordinates.names), "population": names},
    )


@jax.jit
def _orbits(problem: Problem, values: dict, points: jax.Array) -> tuple[jax.Array, jax.Array]:
    assert problem.potential is not None
    u, log_factor = problem.locate(values, points, jax.numpy.zeros(len(points)))
    phases = radial_phases(problem.potential, values, *at_rest(values, points))
    return jax.numpy.where(log_factor[:, None] > IMPOSSIBLE / 2, u, np.nan), phases
