"""Variational Bayes and SVI against the exact sum and against plain Monte Carlo."""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

from actionmix.inference import exact, svi_evidence
from actionmix.inference.variational.ascent import ascend, make_trial
from actionmix.inference.variational.search import find_reference, from_labels, k_means_start
from actionmix.models import action_mixture, get_potential, make_problem, mocks
from actionmix.models.observations.membership import Membership

HARMONIC = get_potential("harmonic")
PAPER = {"j_box": 6.0, "j_max": 18.0, "delta_j": 1e-3}
AT_TRUTH = {"fixed": {"omega": 1.0}, "truncation": 8}


def rings(seed, *amplitudes, n=8):
    rng = np.random.default_rng(seed)
    parts = [mocks.oscillator(rng, n // len(amplitudes), amplitudes=own) for own in amplitudes]
    return [np.vstack(column) for column in zip(*parts, strict=True)]


def exact_value(x, v):
    return exact.log_evidence((x**2 + v**2) / 2, alpha=1.0, **PAPER) - len(x) * np.log(2 * np.pi)


def best_bound(problem):
    trial = make_trial(problem, problem.fixed)
    return find_reference(problem.df, trial, 0).refit(problem.df, trial, 20)[1]


@pytest.mark.parametrize("df", [{}, {"df_prior": "paper", **PAPER}], ids=["adaptive", "paper"])
def test_the_bound_never_falls(df):
    rng = np.random.default_rng(0)
    x, v = rng.normal(size=(2, 60, 3))
    problem = make_problem(x, v, HARMONIC, **AT_TRUTH, **df)
    trial = make_trial(problem, problem.fixed)
    fit, bounds = k_means_start(problem.df, trial, 7, rng), []
    for _ in range(150):
        fit, bound = ascend(problem.df, trial, fit, 1)
        bounds.append(bound.raw)
    assert np.diff(bounds).min() > -1e-8
    assert bounds[-1] > bounds[0] + 1


def test_a_hard_assignment_gives_one_term_of_the_exact_sum():
    x, v = rings(0, (1.0, 1.00001), (2.5, 2.50001))
    problem = make_problem(x, v, HARMONIC, df_prior="paper", **AT_TRUTH, **PAPER)
    trial, labels = make_trial(problem, problem.fixed), np.eye(8)[[0] * 4 + [1] * 4].T[None]
    bound = ascend(
        problem.df, trial, from_labels(problem.df, np.asarray(trial.located.u[:, 0]), labels), 1
    )[1]
    (best,) = exact.best_partitions((x**2 + v**2) / 2, alpha=1.0, count=1, **PAPER)
    assert sorted(map(sorted, best.clusters)) == [[0, 1, 2, 3], [4, 5, 6, 7]]
    assert_allclose(bound.log_evidence, exact_value(x, v) + np.log(best.probability), atol=1e-6)


@pytest.mark.parametrize("amplitudes", [[(0.9, 1.0)], [(0.0, 1.0)], [(0.5, 0.52), (1.5, 1.55)]])
def test_both_bounds_lie_below_the_exact_value_and_near_it(amplitudes):
    x, v = rings(1, *amplitudes)
    problem = make_problem(x, v, HARMONIC, df_prior="paper", **AT_TRUTH, **PAPER)
    truth, variational, stochastic = exact_value(x, v), best_bound(problem), svi_evidence(problem)
    assert variational.raw <= variational.strict < truth < variational.log_evidence + 2.5
    assert stochastic.strict - 3 * stochastic.error < truth < stochastic.log_evidence + 1.5


def test_the_adaptive_prior_against_monte_carlo_and_an_extended_model():
    """Both methods put these stars in one blob, whose term is a three-dimensional integral."""
    problem = make_problem(*rings(2, (0.6, 1.0), n=4), HARMONIC, alpha=0.5, **AT_TRUTH)

    rng, df = np.random.default_rng(0), jax.device_get(problem.df)
    u = np.log(np.sum(problem.points[:, 0] ** 2, axis=1) / 2)[:, None]
    spread = rng.gamma(0.5, df.variance[0, 0], 2_000_000)
    spread = spread[spread > 0.01**2]
    centres = rng.normal(df.mean[0, 0], 2 * np.sqrt(df.variance[0, 0]), len(spread))
    widths = np.sqrt(spread / rng.chisquare(3, len(spread)))
    draws = (stats.norm.logpdf(u, centres, widths) - u - np.log(2 * np.pi)).sum(0)
    one_blob = logsumexp(draws) - np.log(len(draws)) + np.log(6 / (1.5 * 2.5 * 3.5))
    plain = svi_evidence(problem)
    assert one_blob - 1 < best_bound(problem).log_evidence < one_blob
    assert_allclose(plain.log_evidence, one_blob, atol=0.15)

    def extended(problem, leftover):
        offset = numpyro.sample("offset", dist.Normal(0.0, 2.0))
        numpyro.sample("measured", dist.Normal(offset, 0.5), obs=1.0)
        action_mixture(problem, leftover=leftover)

    gain = svi_evidence(problem, extended).log_evidence - plain.log_evidence
    assert_allclose(gain, stats.norm(0, np.hypot(2, 0.5)).logpdf(1.0), atol=0.15)


def test_known_labels_multiply_the_evidences():
    x, v = rings(3, (0.5, 0.6), (0.55, 1.5), n=16)
    labels = Membership.from_probabilities(np.repeat(np.eye(2), 8, axis=0))
    joint = best_bound(make_problem(x, v, HARMONIC, membership=labels, **AT_TRUTH))
    parts = [
        best_bound(make_problem(x[own], v[own], HARMONIC, **AT_TRUTH))
        for own in (slice(8), slice(8, 16))
    ]
    assert_allclose(joint.log_evidence, sum(part.log_evidence for part in parts), atol=1e-3)


def test_vanishing_errors_give_the_exact_data_evidence():
    x, v = rings(4, (0.5, 1.0))
    bounds = [
        best_bound(
            make_problem(
                x, v, HARMONIC, covariance=np.tile(error**2 * np.eye(2), (8, 1, 1)), **AT_TRUTH
            )
        ).log_evidence
        for error in (0.0, 1e-4, 0.3)
    ]
    assert abs(bounds[1] - bounds[0]) < 1e-3 < 0.3 < abs(bounds[2] - bounds[0])
