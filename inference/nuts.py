"""NumPyro's No-U-Turn sampler on the model as it stands, as pure `init` and `step` functions."""

from collections.abc import Callable
from functools import partial

import jax
from jax import Array
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import constrain_fn, potential_energy, unconstrain_fn

from actionmix.inference.start import Start, disperse, find_start
from actionmix.models.df_priors import broad_mixture
from actionmix.models.model import action_mixture, sites_from_mixture
from actionmix.models.problem import Problem

MAX_TREE_DEPTH = 8


def initial_values(problem: Problem, seed: int = 0) -> dict[str, Array]:
    """A start for `action_mixture` that binds every star, for NumPyro's `init_to_value`."""
    return _starting_sites(problem, find_start(problem), jax.random.key(seed))


@jax.jit
def _starting_sites(problem: Problem, start: Start, key: Array) -> dict[str, Array]:
    position_key, mixture_key = jax.random.split(key)
    values = disperse(problem, start, position_key)[1]
    free = {name: values[name] for name in problem.free}
    return free | sites_from_mixture(*broad_mixture(mixture_key, problem.df))


def init(problem: Problem, start: Start, key: Array, warmup: int) -> HMCState:
    """A dispersed start."""
    key, site_key = jax.random.split(key)
    free = unconstrain_fn(action_mixture, (problem,), {}, _starting_sites(problem, start, site_key))
    return _kernel(problem, warmup, free, key)[0]


def step(problem: Problem, warmup: int, state: HMCState) -> HMCState:
    """One trajectory."""
    return _kernel(problem, warmup, state.z, state.rng_key)[1](state)


def sites(problem: Problem, state: HMCState) -> dict[str, Array]:
    """The values of the sample sites."""
    return constrain_fn(action_mixture, (problem,), {}, state.z)


def _kernel(problem: Problem, warmup: int, z: dict, key: Array) -> tuple[HMCState, Callable]:
    """NumPyro configures its step function as a side effect of making a first state."""
    initialise, advance = hmc(partial(potential_energy, action_mixture, (problem,), {}))
    dense = [problem.free] if problem.free else False
    options = {"dense_mass": dense, "max_tree_depth": MAX_TREE_DEPTH, "step_size": 0.01}
    return initialise(z, warmup, rng_key=key, **options), advance
