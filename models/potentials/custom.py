"""Potentials made from a user's own JAX function of radius."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from actionmix.models.parameters import UNBOUNDED, Parameter, Values
from actionmix.models.potentials.base import Potential
from actionmix.models.potentials.poisson import evaluate_spline, solve_poisson


@dataclass(frozen=True)
class FromFunction(Potential):
    """Phi = `function(r, a, b, ...)` in velocity units squared; a, b, ... are the parameters.

    >>> halo = FromFunction(lambda r, v_c: v_c**2 * jnp.log(r))
    >>> list(halo.parameters)
    ['v_c']
    """

    function: Callable[..., Array]

    @property
    def name(self) -> str:
        name = getattr(self.function, "__name__", "")
        return name if name.isidentifier() else "custom"

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        """The arguments after the first, except those that have a default."""
        arguments = list(inspect.signature(self.function).parameters.values())[1:]
        return {a.name: UNBOUNDED for a in arguments if a.default is a.empty}

    def evaluate(self, r: Array, prepared: Any) -> Array:
        return self._apply(r, prepared)

    def _apply(self, r: Any, values: Values) -> Array:
        own = {name: values[name] for name in self.parameters}
        return jnp.vectorize(lambda r: self.function(r, **own))(r)


@dataclass(frozen=True)
class FromDensity(FromFunction):
    """The potential of the density `function(r, a, b, ...)`, which must be smooth in ln r."""

    def prepare(self, values: Values) -> Any:
        return self.G * solve_poisson(lambda r: self.density(r, values))

    def evaluate(self, r: Array, prepared: Any) -> Array:
        return evaluate_spline(prepared, r)

    def density(self, r: Any, values: Values) -> Array:
        return self._apply(r, values)
