import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose

from actionmix.models.numerics.priors import Priors, support_of

SCALED = dist.transforms.AffineTransform(1.0, 2.0, domain=dist.constraints.unit_interval)


@pytest.mark.parametrize(
    "prior",
    [
        dist.LogUniform(0.5, 4.0),
        dist.LogNormal(0.1, 0.4),
        dist.TruncatedNormal(1.0, 2.0, low=0.1, high=9.0),
        dist.HalfCauchy(2.0),
        dist.StudentT(4.0, 1.0, 2.0),
        dist.TransformedDistribution(dist.Beta(2.0, 3.0), SCALED),
        dist.MixtureSameFamily(dist.Categorical(np.full(2, 0.5)), dist.Normal(np.arange(2.0), 1.0)),
    ],
    ids=lambda prior: type(prior).__name__,
)
def test_a_prior_is_the_same_after_a_trip_through_jit(prior):
    @jax.jit
    def use(priors):
        own = priors["x"]
        return own.log_prob(1.5), own.sample(jax.random.key(0)), *support_of(own)

    expected = prior.log_prob(1.5), prior.sample(jax.random.key(0)), *support_of(prior)
    assert_allclose(use(jax.tree.map(np.asarray, Priors(x=prior))), expected)
