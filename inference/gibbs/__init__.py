"""Gibbs sampling of the potential and the DF together, as a NumPyro kernel."""

from typing import Any, NamedTuple

import jax
from jax import Array
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import is_prng_key

from actionmix.inference.gibbs import sweep
from actionmix.inference.start import find_start
from actionmix.models.model import action_mixture, sites_from_mixture
from actionmix.models.precision import require_float64
from actionmix.models.problem import Problem

__all__ = ["Gibbs"]


class GibbsState(NamedTuple):
    """`z` holds the values of the sample sites of `action_mixture`."""

    z: dict[str, Array]
    chain: sweep.State


class Gibbs(MCMCKernel):
    """A kernel for the posterior of `action_mixture(problem)`, for use in `numpyro.infer.MCMC`.

    Blobs get conjugate updates, and the potential an adaptive Metropolis step with the labels
    summed out. With measurement errors it samples each star's true coordinates, and needs the
    problem's integration nodes only to find its start. `run` needs only a key.
    """

    sample_field = "z"
    default_fields = ("z",)

    def __init__(self, problem: Problem) -> None:
        require_float64()
        self.problem, self.start = problem, find_start(problem)

    def model(self) -> None:
        """The model that is sampled, which ArviZ asks a kernel for."""
        action_mixture(self.problem)

    def init(self, rng_key: Array, num_warmup: int, *_: Any, **__: Any) -> GibbsState:
        def one(key: Array) -> GibbsState:
            return self._wrap(sweep.init(self.problem, self.start, key, num_warmup))

        return jax.jit(one if is_prng_key(rng_key) else jax.vmap(one))(rng_key)

    def sample(self, state: GibbsState, *_: Any, **__: Any) -> GibbsState:
        def one(chain: sweep.State) -> GibbsState:
            return self._wrap(sweep.step(self.problem, chain))

        return (one if is_prng_key(state.chain.key) else jax.vmap(one))(state.chain)

    def _wrap(self, chain: sweep.State) -> GibbsState:
        sites = {name: chain.values[name] for name in self.problem.free}
        return GibbsState(sites | sites_from_mixture(chain.mixture, chain.spread), chain)
