"""`fit`: from a catalogue to the posterior of its potential."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import jax
import numpy as np

from actionmix.fitting import checks
from actionmix.fitting.assembly import assemble
from actionmix.inference import chains as mcmc
from actionmix.inference.accuracy import with_table_if_accurate
from actionmix.inference.chart import values_of
from actionmix.inference.draws import Run
from actionmix.inference.variational.posterior import fit_potential
from actionmix.models.errors import ActionmixWarning, InputError
from actionmix.models.potentials import PotentialLike
from actionmix.models.precision import in_float64
from actionmix.preparation import Setup, as_catalogue, prepare
from actionmix.preparation.options import ModelOptions, given_options
from actionmix.recording import check_count
from actionmix.results import Result
from actionmix.results.fits import checked_radii
from actionmix.running import mapper_for, running

METHODS = ("gibbs", "nuts", "vb")


@in_float64
def fit(
    stars: Any,
    potential: PotentialLike,
    *,
    method: str = "gibbs",
    seed: int = 0,
    mass_at: Any = None,
    chains: int | None = None,
    warmup: int | None = None,
    draws: int | None = None,
    thinning: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **options: Unpack[ModelOptions],
) -> Result:
    """Infer the potential, with the distribution function marginalised.

    Args:
        stars: a `Catalogue`, or a file or table that states its own units.
        potential: a name, a sum such as "point-mass+nfw", a `Potential`, or a function Phi(r, ...).
        method: "gibbs" or "nuts" for the joint MCMC, or "vb" for variational Bayes.
        seed: the same seed gives the same result.
        mass_at: radii at which to report the mass; by default, three among the stars.
        chains, warmup, draws, thinning: for MCMC. Without `draws`, the chains run until they have
            converged, up to a limit.
        client: a Dask client or a scheduler's address, to run the work there.
        checkpoint: a folder in which an interrupted run keeps its progress. Repeat the call to
            resume.
        progress: show a progress bar.
        options: the model: `priors`, `fixed`, `df_prior`, `radial_range` and the rest of
            `ModelOptions`.
    """
    if method not in METHODS:
        raise InputError(f"There is no fit method '{method}': choose from {', '.join(METHODS)}.")
    seed = check_count("seed", seed, 0)
    lengths = {
        "chains": (chains, 1),
        "warmup": (warmup, 1),
        "draws": (draws, 1),
        "thinning": (thinning, 1),
    }
    plan: dict[str, Any] = {
        name: check_count(name, *given) for name, given in lengths.items() if given[0] is not None
    }
    if method == "vb" and plan:
        raise InputError(f"Method vb runs no chains: drop {', '.join(plan)}.")
    if "draws" in plan:
        plan["min_draws"] = plan["max_draws"] = plan.pop("draws")

    # Gibbs samples the true coordinates, and needs nodes only to find its start.
    setup = prepare(
        stars, potential, ({"nodes": 16} if method == "gibbs" else {}) | given_options(options)
    )
    radii = _report_radii(setup, mass_at)
    if method == "vb":
        _check_variational(setup)
    start = setup.start()
    problem = with_table_if_accurate(setup.problem, values_of(setup.problem, start.position))

    def solve(setup: Setup) -> Run:
        problem = setup.problem
        with running(
            (problem, start, repr((method, seed, plan)).encode(), radii),
            client,
            checkpoint,
            progress,
        ) as runner:
            if method == "vb":
                return fit_potential(problem, start, seed, runner)
            schedule = replace(mcmc.default_plan(problem, method), **plan)
            return mcmc.sample(
                problem, start, schedule, seed, partial(checks.shortfall, setup, radii), runner
            )

    run = solve(setup := replace(setup, problem=problem))
    while setup.problem.table:  # the table must also be accurate where the posterior turned out
        checked = with_table_if_accurate(setup.problem, run.central(setup.problem)[0])
        if checked.table == setup.problem.table:
            break
        run = solve(setup := replace(setup, problem=checked))

    result = assemble(setup, jax.device_get(run), radii, method, seed)
    for message in result.warnings:
        warnings.warn(message, ActionmixWarning, stacklevel=3)
    return result


def fit_many(
    catalogues: Iterable[Any], potential: PotentialLike, *, client: Any = None, **options: Any
) -> list[Result]:
    """`fit` each catalogue with the same options, as one task each if there is a cluster.

    The results are those of separate calls. Their warnings are kept in them, and not raised.
    """
    one = partial(_fit_quietly, potential, options | {"progress": False})
    if client is None:  # each fit already uses every core
        return [one(stars) for stars in catalogues]
    with mapper_for(client) as mapper:
        return list(mapper(one, [as_catalogue(stars) for stars in catalogues]))


def _fit_quietly(potential: PotentialLike, options: dict[str, Any], stars: Any) -> Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ActionmixWarning)
        return fit(stars, potential, **options)


def _report_radii(setup: Setup, mass_at: Any) -> np.ndarray:
    if mass_at is not None:
        return np.unique(checked_radii(setup.stars.units.as_length(mass_at)))
    if setup.stars.dimensions == 1:
        return np.zeros(0)
    if setup.stars.kind == "projected":
        radii = 4 / 3 * setup.half_light_radius * np.array([0.5, 1.0, 2.0])
    else:
        radii = np.quantile(setup.radii(), [0.2, 0.5, 0.8])
    return np.unique([float(f"{r:.3g}") for r in radii if r > 0])


def _check_variational(setup: Setup) -> None:
    if setup.problem.selection is not None:
        raise InputError("Method vb cannot model a selection: use gibbs or nuts, or svi in a scan.")
    if not setup.problem.free:
        raise InputError(
            "Every parameter is fixed, so vb has nothing to fit: free one, or use scan."
        )
