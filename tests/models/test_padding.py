"""Rows that only pad a problem change nothing."""

import jax
import numpy as np
from numpy.testing import assert_allclose

from actionmix.inference.kernels.gibbs.conjugate import draw_moments
from actionmix.models import get_potential, make_problem
from actionmix.models.df import blobs
from actionmix.models.df.priors import broad_mixture
from actionmix.models.observations.membership import Membership


def test_padding_adds_only_a_constant_to_the_likelihood_and_no_star_to_a_blob():
    rng = np.random.default_rng(0)
    problem = make_problem(
        *rng.normal(size=(2, 7, 1)),
        get_potential("harmonic"),
        covariance=np.tile(0.1 * np.eye(2), (7, 1, 1)),
        nodes=2,
        truncation=2,
        membership=Membership.from_trait(rng.normal(size=7), np.zeros(7), 2),
        member_probability=np.full(7, 0.9),
    )
    mixture = broad_mixture(jax.random.key(0), problem.df)[0]

    @jax.jit
    def weigh(problem, size):
        values = dict.fromkeys(problem.free, size) | {"trait_mean_1": -size}
        return problem.log_likelihoods(values, mixture)

    padded = problem.padded()
    assert len(padded) > 4 * len(problem)
    for size in (0.3, 0.8):
        found = np.asarray(weigh(padded, size))
        assert_allclose(found[:7], weigh(problem, size))
        assert_allclose(found[7:], np.log(3))

    u, weights = np.ones((len(padded), 1)), padded.if_counted(np.ones(len(padded)))
    arguments = blobs.quadratic_forms(mixture), u, np.zeros((2, len(u))), weights
    moments = jax.jit(draw_moments, static_argnums=5)(jax.random.key(0), *arguments, (False,))
    assert moments.counts.sum() == 7
