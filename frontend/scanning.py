"""`scan`: the evidence over a grid of parameters, or for a list of potentials."""

import itertools
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import xarray as xr

from actionmix.fitting.checks import coarse_nodes_warning, data_warnings
from actionmix.inference import scan as engine
from actionmix.inference.accuracy import with_table_if_accurate
from actionmix.inference.start import Start, nuisance_start
from actionmix.models.errors import ActionmixWarning, InputError
from actionmix.models.model import action_mixture
from actionmix.models.parameters import checked_value
from actionmix.models.potentials import Parameter, PotentialLike, get_potential
from actionmix.models.precision import in_float64
from actionmix.preparation import Setup, as_catalogue, plain_values, prepare
from actionmix.preparation.options import ModelOptions, given_options
from actionmix.recording import check_count, describe_prior, model_metadata, observed_data
from actionmix.results import Scan
from actionmix.results.scans import CANDIDATE
from actionmix.results.summaries import cell_edges
from actionmix.running import running

Candidate = tuple[PotentialLike, Mapping[str, float]]
"""A potential and the values of its parameters."""

MAX_POINTS = 1_000_000


@in_float64
def scan(
    stars: Any,
    potential: PotentialLike | Sequence[Candidate] | Mapping[str, Candidate],
    *,
    grid: Mapping[str, Any] | None = None,
    method: str = "vb",
    seed: int = 0,
    model: Callable = action_mixture,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **options: Unpack[ModelOptions],
) -> Scan:
    """Compute ln pr(x, v | potential), with the distribution function marginalised.

    Args:
        stars: a `Catalogue`, or a file or table that states its own units.
        potential: as for `fit`; or, without `grid`, a list of (potential, values) pairs, or a
            dict of them by label.
        grid: the values of each parameter that is not in `fixed`. Every point has the same prior
            weight, unless `priors` names the parameter.
        method: "exact" (a few stars; implies the paper's DF prior), "vb" or "svi".
        model: for "svi", a NumPyro model that extends `action_mixture`.
        seed, client, checkpoint, progress, options: as for `fit`.
    """
    seed, stars = check_count("seed", seed, 0), as_catalogue(stars)
    given: dict[str, Any] = ({"df_prior": "paper"} if method == "exact" else {}) | given_options(
        options
    )
    if model is not action_mixture and method != "svi":
        raise InputError("Only method svi can take a model of your own.")
    if isinstance(potential, Mapping | Sequence) and not isinstance(potential, str):
        if grid:
            raise InputError("Give a grid for one potential, or a list of potentials, not both.")
        setups, points, prior = _list(stars, potential, given)
    else:
        setups, points, prior = _grid(stars, potential, grid or {}, given)
    for setup in setups:
        _check_settled(setup)
        engine.check_method(setup.problem, method)
    starts = [nuisance_start(setup.problem) for setup in setups]

    def solve(setups: list[Setup]) -> engine.Surface:
        problems = [setup.problem for setup in setups]
        probes = [setup.potential(setup.radii()[:50], setup.problem.fixed) for setup in setups]
        job = (
            problems,
            probes,
            repr((method, seed, points, getattr(model, "__name__", ""))).encode(),
        )
        with running(job, client, checkpoint, progress) as runner:
            return engine.scan(problems, starts, points, method, seed, runner, model)

    surface = solve(tabled := _with_tables(setups, starts, points[len(points) // 2]))
    if not np.isfinite(surface.log_evidence).any():
        fastest = stars.rows[np.nansum(stars.velocities**2, 1).argmax()]
        raise InputError(
            f"{stars.source or 'The catalogue'}: every potential of the scan leaves a star "
            f"unbound; the fastest is in row {fastest}. Check the units, or scan deeper potentials."
        )
    peak = points[surface.log_evidence.argmax()]
    checked = _with_tables(tabled, starts, peak)
    if checked[peak.problem].problem.table != tabled[peak.problem].problem.table:
        surface = solve(tabled := checked)

    result = _assemble(tabled, prior, surface, method, seed)
    result.metadata["priors"] |= {
        n: describe_prior(p) for n, p in given.get("priors", {}).items() if n in prior.dims
    }
    for message in result.warnings:
        warnings.warn(message, ActionmixWarning, stacklevel=3)
    return result


def _grid(
    stars: Any, potential: PotentialLike, grid: Mapping[str, Any], options: dict[str, Any]
) -> tuple[list[Setup], list[engine.Point], xr.DataArray]:
    family, axes = get_potential(potential, stars.units.G), {}
    if not grid:
        raise InputError(
            "Nothing is scanned: give --grid NAME=LO:HI:COUNT (grid=) for a parameter."
        )
    for name, values in plain_values(family, stars.units, grid).items():
        if name in options.get("fixed", {}):
            raise InputError(f"{name} is both fixed and on the grid: drop one of the two.")
        limits = family.parameters.get(name, Parameter(lower=0.0 if name == "alpha" else -np.inf))
        axes[name] = np.array([checked_value(name, x, limits) for x in np.atleast_1d(values)])
        if not len(axes[name]) or len(np.unique(axes[name])) < len(axes[name]):
            raise InputError(
                f"The grid of {name} is empty or repeats a value: list each value once."
            )
    if (size := np.prod([len(axis) for axis in axes.values()], dtype=float)) > MAX_POINTS:
        raise InputError(
            f"The grid has {size:.3g} points, and the limit is {MAX_POINTS}: thin it, or use fit."
        )

    priors, prior = dict(options.get("priors", {})), xr.DataArray(1.0)
    for name, axis in axes.items():
        weights = np.ones(len(axis))
        if name in priors and len(axis) > 1:
            density = priors[name]
            inside = np.asarray(density.support(axis))
            weights = inside * np.diff(cell_edges(np.sort(axis)))[np.argsort(np.argsort(axis))]
            weights[inside] *= np.exp(density.log_prob(axis[inside]))
            if not weights.any():
                raise InputError(f"The prior of {name} excludes its whole grid: widen the prior.")
        priors.pop(name, None)
        prior = prior * xr.DataArray(weights / weights.sum(), {name: axis})
    first = {name: axis.max() for name, axis in axes.items()}
    setup = prepare(
        stars, family, options | {"priors": priors, "fixed": {**options.get("fixed", {}), **first}}
    )
    points = [
        engine.Point(0, dict(zip(axes, x, strict=True))) for x in itertools.product(*axes.values())
    ]
    return [setup], points, prior


def _list(
    stars: Any, candidates: Any, options: dict[str, Any]
) -> tuple[list[Setup], list[engine.Point], xr.DataArray]:
    pairs = list(candidates.values() if isinstance(candidates, Mapping) else candidates)
    if not pairs or not all(
        isinstance(p, tuple | list) and len(p) == 2 and isinstance(p[1], Mapping) for p in pairs
    ):
        raise InputError('List the potentials as pairs, such as [("point-mass", {"mass": 1.0})].')
    setups = [
        prepare(stars, p, options | {"fixed": {**options.get("fixed", {}), **values}})
        for p, values in pairs
    ]
    labels = (
        list(map(str, candidates)) if isinstance(candidates, Mapping) else list(map(_label, setups))
    )
    prior = xr.DataArray(np.full(len(pairs), 1 / len(pairs)), {CANDIDATE: labels})
    return setups, [engine.Point(index, {}) for index in range(len(pairs))], prior


def _label(setup: Setup) -> str:
    own = {
        n: setup.problem.fixed[n] for n in setup.potential.parameters if n in setup.problem.fixed
    }
    return f"{setup.potential.name}({', '.join(f'{n}={float(x):.6g}' for n, x in own.items())})"


def _check_settled(setup: Setup) -> None:
    if loose := [name for name in setup.potential.parameters if name in setup.problem.free]:
        raise InputError(
            f"A scan needs every parameter of {setup.potential.name}: give {', '.join(loose)} a "
            "--grid (grid=) or --fix (fixed=)."
        )


def _with_tables(setups: list[Setup], starts: list[Start], point: engine.Point) -> list[Setup]:
    """Each setup with a table if that is accurate at the point, or at its own values."""
    jobs = engine.Jobs([setup.problem for setup in setups], starts, 0)
    return [
        replace(
            setup,
            problem=with_table_if_accurate(
                setup.problem, jobs.setting(point._replace(problem=index))[1]
            ),
        )
        for index, setup in enumerate(setups)
    ]


def _assemble(
    setups: list[Setup], prior: xr.DataArray, surface: engine.Surface, method: str, seed: int
) -> Scan:
    log_evidence, error = (prior.copy(data=np.reshape(x, prior.shape)) for x in surface[:2])
    messages = [
        *_grid_warnings(log_evidence),
        *data_warnings(setups[0]),
        *coarse_nodes_warning(surface.poorly_integrated),
    ]
    if surface.blobs >= setups[0].problem.df.truncation:
        messages.append(
            f"The truncation binds: all {surface.blobs} blobs hold stars. Raise --truncation."
        )
    metadata = model_metadata(setups[0], method, seed, messages)
    metadata["fixed"] = {name: x for name, x in metadata["fixed"].items() if name not in prior.dims}
    if CANDIDATE in prior.dims:
        metadata["potential"] = ", ".join(dict.fromkeys(setup.potential.name for setup in setups))
        metadata["candidates"] = [
            [s.potential.name, {n: float(x) for n, x in s.problem.fixed.items()}] for s in setups
        ]
        metadata["fixed"] = {
            n: x for n, x in metadata["fixed"].items() if n not in setups[0].potential.parameters
        }
    dataset = xr.Dataset({"log_evidence": log_evidence, "error": error, "prior": prior})
    return Scan({"surface": dataset, "observed_data": observed_data(setups[0])}, metadata)


def _grid_warnings(log_evidence: xr.DataArray) -> Iterator[str]:
    if CANDIDATE in log_evidence.dims:
        return
    surface = log_evidence.sortby(list(log_evidence.dims))
    peak = dict(
        zip(surface.dims, np.unravel_index(surface.values.argmax(), surface.shape), strict=True)
    )
    for name, index in peak.items():
        line = surface.isel({n: i for n, i in peak.items() if n != name}).values
        if len(line) > 1 and index in (0, len(line) - 1):
            yield (
                f"The peak is on the grid's edge, at {name} = {float(surface[name][index]):.5g}: "
                "extend the grid."
            )
        elif len(line) > 1 and 2 * line[index] - line[index - 1] - line[index + 1] > 16:
            yield (
                f"The grid is too coarse in {name} to resolve the peak, so its mean and width are "
                "rough: refine it."
            )
