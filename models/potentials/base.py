"""What every spherical potential provides, and sums of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution

from actionmix.models.errors import InputError

Values = Mapping[str, Any]
"""Parameter values by name."""

Straightener = Callable[[Array, Values], tuple[Array, Any]]
"""(radius, values) -> (a, b): samplers move a + b x in place of x, or a + b ln x for a scale."""

FAR = 1e30
"""The radius that stands for infinity: an orbit that reaches it is unbound."""


class Parameter(NamedTuple):
    """A parameter's unit, as powers of the base units, and the open range where it is valid."""

    length: int = 0
    velocity: int = 0
    mass: int = 0
    lower: float = 0.0
    upper: float = float("inf")


def log_derivative(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Turn an elementwise function f(r) into r f'(r)."""
    return lambda r: jax.jvp(function, (r,), (r,))[1]


@dataclass(frozen=True)
class Potential(ABC):
    """A family of spherical potentials; on a line, of symmetric wells.

    An instance is hashable and holds no parameter values, so it can be a static argument of
    `jax.jit`. A new family sets `name` and `parameters` and writes `evaluate`.
    """

    G: float = field(default=1.0, kw_only=True)

    @property
    @abstractmethod
    def name(self) -> str:
        """The name under which results record this potential."""

    @property
    @abstractmethod
    def parameters(self) -> Mapping[str, Parameter]:
        """The parameters, in order."""

    @abstractmethod
    def evaluate(self, r: Array, prepared: Any) -> Array:
        """Phi(r), elementwise, from the output of `prepare`."""

    def prepare(self, values: Values) -> Any:
        """Do the work that depends on the parameters and not on the radius."""
        return {name: jnp.asarray(values[name], float) for name in self.parameters}

    def closed_radial_action(self, energy: Array, L: Array, prepared: Any) -> Array | None:
        """J_r of bound orbits where a closed form exists."""
        return None

    def default_priors(self, radius: float, speed: float) -> dict[str, Distribution]:
        """Wide priors for stars of this typical radius and speed."""
        return {}

    def straighteners(self) -> dict[str, Straightener]:
        """Stand-ins for parameters, which stars around a radius constrain more nearly on their own.

        Each may read the parameters that are not listed, and those listed before it.
        """
        return {}

    def with_gravity(self, G: float) -> Potential:
        """The same family in units where the gravitational constant is `G`."""
        return replace(self, G=G)

    def __call__(self, r: Any, values: Values) -> Array:
        return self.evaluate(jnp.asarray(r, float), self.prepare(values))

    def circular_speed_squared(self, r: Any, values: Values) -> Array:
        """r dPhi/dr."""
        return log_derivative(lambda r: self(r, values))(jnp.asarray(r, float))

    def enclosed_mass(self, r: Any, values: Values) -> Array:
        """M(<r) = r^2 (dPhi/dr) / G."""
        return jnp.asarray(r) * self.circular_speed_squared(r, values) / self.G

    def density(self, r: Any, values: Values) -> Array:
        """rho = (dM/dr) / (4 pi r^2)."""
        r = jnp.asarray(r, float)
        return log_derivative(lambda r: self.enclosed_mass(r, values))(r) / (4 * jnp.pi * r**3)

    def density_slope(self, r: Any, values: Values) -> Array:
        """d ln rho / d ln r."""
        r = jnp.asarray(r, float)
        return log_derivative(lambda r: self.density(r, values))(r) / self.density(r, values)

    def __add__(self, other: Potential) -> Sum:
        terms = [p.terms if isinstance(p, Sum) else (p,) for p in (self, other)]
        return Sum(terms[0] + terms[1], G=self.G)


@dataclass(frozen=True)
class Sum(Potential):
    """A sum of potentials. Parameters carry their term's name: `nfw.r_s`, then `nfw2.r_s`."""

    terms: tuple[Potential, ...]

    def __post_init__(self) -> None:
        if any(term.G != self.G for term in self.terms):
            raise InputError("The terms of a sum differ in G: build them all with the same G.")

    @property
    def name(self) -> str:
        return "+".join(term.name for term in self.terms)

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return self._gather(lambda term: term.parameters)

    def prepare(self, values: Values) -> Any:
        return [term.prepare(self._own(prefix, values)) for prefix, term in self._prefixed()]

    def evaluate(self, r: Array, prepared: Any) -> Array:
        parts = (term.evaluate(r, own) for term, own in zip(self.terms, prepared, strict=True))
        return sum(parts, start=jnp.zeros_like(r))

    def density(self, r: Any, values: Values) -> Array:
        parts = (term.density(r, self._own(prefix, values)) for prefix, term in self._prefixed())
        return sum(parts, start=jnp.zeros(jnp.shape(r)))

    def default_priors(self, radius: float, speed: float) -> dict[str, Distribution]:
        return self._gather(lambda term: term.default_priors(radius, speed))

    def straighteners(self) -> dict[str, Straightener]:
        def scoped(prefix: str, straighten: Straightener) -> Straightener:
            return lambda r, values: straighten(r, self._own(prefix, values))

        return {
            prefix + name: scoped(prefix, straighten)
            for prefix, term in self._prefixed()
            for name, straighten in term.straighteners().items()
        }

    def with_gravity(self, G: float) -> Sum:
        return Sum(tuple(term.with_gravity(G) for term in self.terms), G=G)

    def _prefixed(self) -> list[tuple[str, Potential]]:
        names = [term.name for term in self.terms]
        repeats = [names[: i + 1].count(name) for i, name in enumerate(names)]
        return [
            (f"{term.name}{repeat if repeat > 1 else ''}.", term)
            for term, repeat in zip(self.terms, repeats, strict=True)
        ]

    def _gather(self, entries: Callable[[Potential], Mapping[str, Any]]) -> dict[str, Any]:
        return {
            prefix + name: entry
            for prefix, term in self._prefixed()
            for name, entry in entries(term).items()
        }

    @staticmethod
    def _own(prefix: str, values: Values) -> Values:
        return {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
