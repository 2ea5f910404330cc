"""`Gibbs` under NumPyro's own `MCMC`."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from numpyro.infer import MCMC

from actionmix import InputError
from actionmix.inference import Gibbs, initial_values
from actionmix.models import get_potential, make_problem, mocks


@pytest.fixture(scope="module")
def kernel():
    stars = mocks.oscillator(np.random.default_rng(0), 8)
    return Gibbs(make_problem(*stars, get_potential("harmonic"), truncation=2))


def test_a_chain_starts_where_it_is_told(kernel):
    given = initial_values(kernel.problem, seed=3) | {"omega": 1.7}
    for name, value in kernel.init(jax.random.key(0), 100, given).z.items():
        assert_allclose(value, given[name])


def test_vectorised_chains_start_apart_meet_and_carry_on_after_a_warm_up(kernel):
    starts, vectorised = np.array([0.5, 2.0]), {"num_chains": 2, "chain_method": "vectorized"}
    mcmc = MCMC(kernel, num_warmup=300, num_samples=300, progress_bar=False, **vectorised)
    mcmc.warmup(jax.random.key(0), init_params={"omega": starts}, collect_warmup=True)
    assert_allclose(mcmc.get_samples(group_by_chain=True)["omega"][:, 0], starts)
    mcmc.run(jax.random.key(1))
    omega = mcmc.get_samples(group_by_chain=True)["omega"]
    assert_allclose(np.median(omega, 1), 1, atol=0.1)
    assert (omega[0] != omega[1]).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"omega": -0.2}, "outside the prior"),
        ({"omga": 1.0}, "Did you mean"),
        ({"sticks": 0.5}, "shape"),
    ],
)
def test_a_start_that_cannot_be_used_is_refused(kernel, given, message):
    with pytest.raises(InputError, match=message):
        kernel.init(jax.random.key(0), 100, given)
