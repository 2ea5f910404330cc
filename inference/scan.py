"""The evidence at each of a list of potentials, by any of the three methods."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from actionmix.inference import exact, svi
from actionmix.inference.accuracy import poorly_integrated
from actionmix.inference.chart import values_of
from actionmix.inference.start import Start
from actionmix.inference.tasks import Runner
from actionmix.inference.variational.ascent import Trial, make_trial
from actionmix.inference.variational.factors import mean_mixture
from actionmix.inference.variational.posterior import iterations_for
from actionmix.inference.variational.search import Reference, find_reference
from actionmix.models.blobs import IMPOSSIBLE
from actionmix.models.df_priors import PaperPrior
from actionmix.models.errors import InputError
from actionmix.models.model import action_mixture
from actionmix.models.problem import Problem
from actionmix.models.systemic import at_rest

METHODS = ("exact", "vb", "svi")
_SHORTLIST = 24


class Point(NamedTuple):
    """Values for the scanned parameters of one of the problems."""

    problem: int
    values: dict[str, float]


class Surface(NamedTuple):
    """ln pr(stars | potential) at each point; minus infinity where a star is unbound."""

    log_evidence: np.ndarray
    error: np.ndarray
    """The Monte Carlo error; zero for the deterministic methods."""
    blobs: int = 0
    """How many the largest population has at the reference potential."""
    poorly_integrated: float = 0.0


def check_method(problem: Problem, method: str) -> None:
    """Refuse a method that cannot take this problem, and name one that can."""
    if method not in METHODS:
        raise InputError(f"There is no scan method '{method}': choose from {', '.join(METHODS)}.")
    if method == "svi":
        return
    if problem.selection is not None:
        raise InputError(
            f"Method {method} cannot model a selection: "
            "use svi in a scan, or gibbs or nuts in a fit."
        )
    if problem.free:
        raise InputError(
            f"Method {method} cannot integrate over {', '.join(problem.free)} in a scan: fix or "
            "scan each of them, or use svi."
        )
    if method == "vb":
        return
    shares = problem.membership
    soft = shares.trait is not None or ((shares.log_known > IMPOSSIBLE).sum(0) > 1).any()
    if problem.measurements is not None or shares.member_probability is not None or soft:
        raise InputError(
            "The exact sum cannot take errors, missing values, outliers or uncertain populations: "
            "use vb or svi."
        )
    if not isinstance(problem.df, PaperPrior):
        raise InputError(
            "The exact sum solves only the paper's prior: use --df-prior paper, or vb or svi."
        )
    exact.check_size(int((shares.log_known == 0).sum(1).max()), problem.reflected)


def scan(
    problems: Sequence[Problem],
    starts: Sequence[Start],
    points: Sequence[Point],
    method: str,
    seed: int,
    runner: Runner,
    model: Callable = action_mixture,
) -> Surface:
    """The problems hold the same stars and DF prior, and may differ in their potentials.

    SVI needs each problem's start, for the free parameters that it integrates over.
    """
    order = sorted(range(len(points)), key=lambda i: _canonical(problems, points[i]))
    jobs = Jobs(list(problems), list(starts), seed)
    state = runner.restore({"results": np.full((len(points), 2), np.nan), "anchor": np.array(-1)})
    evaluate: Callable = jobs.exact
    batch, size, coarse = 32, 0, 0.0
    if method != "exact":
        if state["anchor"] < 0:
            runner.report("finding the peak", 0, len(points))
            state["anchor"] = np.array(_find_anchor(jobs, [points[i] for i in order], runner))
        if state["anchor"] < 0:
            return Surface(np.full(len(points), -np.inf), np.zeros(len(points)))
        anchor = points[order[state["anchor"]]]
        reference = find_reference(problems[0].df, jobs.trial(anchor), seed)
        evaluate = partial(jobs.variational, reference, iterations_for(problems[0]))
        size = int(reference.fits[0].active.sum(-1).max())
        if problems[0].measurements is not None:
            mixture = mean_mixture(problems[0].df, reference.fits[0])
            coarse = poorly_integrated(*jobs.setting(anchor), mixture)
    if method == "svi":
        runner.report("fitting the guide", 0, len(points))
        reference, fit = reference._replace(fits=reference.fits[:1]), reference.fits[0]
        guide = svi.fit_guide(model, jobs.problem(anchor), starts[anchor.problem], fit, size, seed)
        evaluate, batch = partial(jobs.stochastic, model, reference, jax.device_get(guide), size), 2

    waiting = [i for i in order if np.isnan(state["results"][i, 0])]
    batches = [waiting[i : i + batch] for i in range(0, len(waiting), batch)]
    results = runner.map(partial(_each, evaluate), [[points[i] for i in own] for own in batches])
    for own, result in zip(batches, results, strict=True):
        state["results"][own] = result
        runner.keep(state)
        runner.report("scanning", int((~np.isnan(state["results"][:, 0])).sum()), len(points))
    return Surface(state["results"][:, 0], state["results"][:, 1], size, coarse)


class Jobs(NamedTuple):
    """What a worker needs, and the work on one point."""

    problems: list[Problem]
    starts: list[Start]
    seed: int

    def problem(self, point: Point) -> Problem:
        return self.problems[point.problem].with_fixed(point.values)

    def setting(self, point: Point) -> tuple[Problem, dict[str, Array]]:
        problem = self.problem(point)
        return problem, values_of(problem, self.starts[point.problem].position)

    def trial(self, point: Point) -> Trial:
        return make_trial(*self.setting(point))

    def exact(self, point: Point) -> tuple[float, float]:
        df, trial = self.problems[0].df, jax.device_get(self.trial(point))
        assert isinstance(df, PaperPrior)
        u, log_factor = (leaf[:, 0] for leaf in trial.located)
        if log_factor.min() < IMPOSSIBLE / 2:
            return -np.inf, 0.0
        total = log_factor.sum()
        for own, *sizes in zip(
            trial.log_shares.T == 0, *jax.device_get((df.j_box, df.j_max, df.delta_j)), strict=True
        ):
            prior = dict(zip(("j_box", "j_max", "delta_j"), sizes, strict=True))
            total += exact.log_evidence(
                u[own], alpha=trial.alpha, reflected=df.coordinates.reflected, **prior
            )
        return total, 0.0

    def variational(
        self, reference: Reference, iterations: int, point: Point
    ) -> tuple[float, float]:
        return float(
            reference.refit(self.problems[0].df, self.trial(point), iterations)[1].log_evidence
        ), 0.0

    def stochastic(
        self, model: Callable, reference: Reference, guide: svi.Guide, size: int, point: Point
    ) -> tuple[float, float]:
        problem = self.problem(point)
        fit, bound = reference.refit(problem.df, self.trial(point), iterations_for(problem))
        if not np.isfinite(bound.raw):
            return -np.inf, 0.0
        evidence = svi.estimate(
            model, problem, self.starts[point.problem], fit, guide, size, self.seed
        )
        return evidence.log_evidence, evidence.error

    def imbalance(self, point: Point) -> tuple[float, float]:
        return float(_virial_imbalance(*self.setting(point))), 0.0


def _each(function: Callable[[Point], tuple[float, float]], points: list[Point]) -> np.ndarray:
    return np.array([function(point) for point in points])


def _canonical(problems: Sequence[Problem], point: Point) -> tuple:
    """An order of the points that does not depend on how the caller listed them."""
    problem = problems[point.problem]
    values = sorted((name, float(x)) for name, x in (problem.fixed | point.values).items())
    return getattr(problem.potential, "name", ""), values


def _find_anchor(jobs: Jobs, points: list[Point], runner: Runner) -> int:
    """Climb by quick refits from the point nearest virial balance; -1 if no point binds."""

    def survey(function: Callable, indices: np.ndarray) -> np.ndarray:
        batches = np.array_split(indices, -(-len(indices) // 16))
        tasks = [[points[i] for i in own] for own in batches]
        return np.concatenate(list(runner.map(partial(_each, function), tasks)))[:, 0]

    df, everywhere = jobs.problems[0].df, np.arange(len(points))
    candidates = np.argsort(survey(jobs.imbalance, everywhere), kind="stable")
    anchor = next((i for i in candidates if _possible(jobs.trial(points[i]))), -1)
    for _ in range(4 if anchor >= 0 and len(points) > 1 else 0):
        reference = find_reference(df, jobs.trial(points[anchor]), jobs.seed, restarts=1)
        heights = survey(partial(jobs.variational, reference, 2), candidates)
        candidates = candidates[np.argsort(-heights, kind="stable")[:_SHORTLIST]]
        if candidates[0] == anchor:
            break
        anchor = candidates[0]
    return int(anchor)


def _possible(trial: Trial) -> bool:
    best = np.maximum(np.max(trial.located.log_factor, 1), trial.log_outlier)
    return bool(best.min() > IMPOSSIBLE / 2)


@jax.jit
def _virial_imbalance(problem: Problem, values: dict[str, Array]) -> Array:
    if problem.potential is None:
        return jnp.zeros(())
    x, v = at_rest(values, problem.points[:: max(len(problem) // 500, 1), 0])
    pull = problem.potential.circular_speed_squared(jnp.linalg.norm(x, axis=1) + 1e-30, values)
    return jnp.abs(jnp.log(jnp.median(pull) / jnp.median((v**2).sum(1))))
