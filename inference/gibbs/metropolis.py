"""An adaptive Metropolis step for a few parameters.

Random-walk steps learn their shape by Vihola's (2012) robust rule. They alternate with
independent draws from a Student's t fitted during warm-up, if those are accepted often enough.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_TARGET_RATE, _USEFUL_RATE = 0.3, 0.1
_FREEDOM, _INFLATION = 5, 1.1
_MEMORY = 8.0  # how many draws the moments are worth when a window opens


class Walker(NamedTuple):
    """A position and what has been learnt about proposing the next."""

    position: Array
    step_root: Array
    mean: Array
    covariance: Array
    count: Array
    jump_rate: Array
    """The acceptance rate of independent draws."""


class Schedule(NamedTuple):
    """Where a chain is in its warm-up."""

    sweep: Array
    warmup: Array

    @property
    def holding(self) -> Array:
        """Whether the parameters still wait for the blobs to find the stars."""
        return self.sweep <= jnp.minimum(self.warmup // 20, 50)


def init(position: Array, scale: Array) -> Walker:
    """Start with independent steps of this size."""
    return Walker(position, jnp.diag(scale), position, jnp.diag(scale**2), *jnp.array([_MEMORY, 0.5]))


def run(
    key: Array,
    walker: Walker,
    log_density: Callable[[Array], tuple[Array, Any]],
    current: tuple[Array, Any],
    schedule: Schedule,
    steps: int,
) -> tuple[Walker, tuple[Array, Any]]:
    """Take some steps. `log_density` also returns a by-product, which travels with its value."""
    d = len(walker.position)
    normal_key, uniform_key = jax.random.split(key)
    normals = jax.random.normal(normal_key, (steps, d + _FREEDOM))
    thresholds = jax.random.uniform(uniform_key, (steps,))
    adapting = (schedule.sweep < schedule.warmup) & ~schedule.holding
    walker = _select(adapting, _open_window(walker, schedule), walker)
    jump_root = _INFLATION * jnp.linalg.cholesky(walker.covariance)
    jump_centre, whiten = walker.mean, jnp.linalg.inv(jump_root)

    def log_jump_density(position: Array) -> Array:
        distance2 = ((whiten @ (position - jump_centre)) ** 2).sum()
        return -(_FREEDOM + d) / 2 * jnp.log1p(distance2 / _FREEDOM)

    def step(carry: tuple, inputs: tuple) -> tuple[tuple, None]:
        (walker, current), (index, normal, threshold) = carry, inputs
        tried_out = adapting & (schedule.sweep % 4 == 0)
        settled = 4 * schedule.sweep > schedule.warmup
        jump = (index % 2 == 1) & settled & (tried_out | (walker.jump_rate > _USEFUL_RATE))
        jumped = jump_centre + jump_root @ normal[:d] / jnp.sqrt((normal[d:] ** 2).mean())
        position = jnp.where(jump, jumped, walker.position + walker.step_root @ normal[:d])
        position = jnp.where(schedule.holding, walker.position, position)

        proposed = log_density(position)
        hastings = jnp.where(jump, log_jump_density(walker.position) - log_jump_density(position), 0)
        chance = jnp.nan_to_num(jnp.exp(jnp.minimum(proposed[0] - current[0] + hastings, 0.0)))
        accept = schedule.holding | (threshold < chance)
        walker = walker._replace(position=jnp.where(accept, position, walker.position))
        learnt = _learn(walker, jump, normal[:d], chance, steps * schedule.sweep)
        return (_select(adapting, learnt, walker), _select(accept, proposed, current)), None

    return jax.lax.scan(step, (walker, current), (jnp.arange(steps), normals, thresholds))[0]


def _learn(walker: Walker, jump: Array, normal: Array, chance: Array, steps: Array) -> Walker:
    gain = jnp.minimum(1.0, len(normal) * (steps / 2 + 1.0) ** -0.6)
    stretch = jnp.where(jump, 0.0, jnp.sqrt(1 + gain * (chance - _TARGET_RATE)) - 1)
    along = jnp.outer(walker.step_root @ normal, normal) / (normal @ normal)
    count, offset = walker.count + 1, walker.position - walker.mean
    return Walker(
        walker.position,
        walker.step_root + stretch * along,
        walker.mean + offset / count,
        (1 - 1 / count) * (walker.covariance + jnp.outer(offset, offset) / count),
        count,
        walker.jump_rate + jnp.where(jump, 0.05 * (chance - walker.jump_rate), 0.0),
    )


def _open_window(walker: Walker, schedule: Schedule) -> Walker:
    """Forget the approach to the posterior, at a fifth and at two fifths of the warm-up."""
    fifth = schedule.warmup // 5
    from_steps = walker.step_root @ walker.step_root.T * np.sqrt(len(walker.position)) / 4
    fresh = walker._replace(mean=walker.position, covariance=from_steps, count=jnp.array(_MEMORY))
    return _select((schedule.sweep == fifth) | (schedule.sweep == 2 * fifth), fresh, walker)


def _select(condition: Array, first: Any, second: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)
