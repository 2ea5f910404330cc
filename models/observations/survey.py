"""The chance that a star is in the catalogue."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array


@dataclass(frozen=True)
class Survey:
    """A selection function: the product of the parts that are given.

    Each acts on the coordinates as observed, errors included.

    Attributes:
        radial_range: (inner, outer) radius of a sharp cut.
        completeness: a smooth JAX function of one radius.
        function: a JAX function of one star's position (3,) and velocity (3,).
        projected: whether radii are measured in the x-y plane.
    """

    radial_range: tuple[float, float] | None = None
    completeness: Callable[[Array], Any] | None = None
    function: Callable[[Array, Array], Any] | None = None
    projected: bool = False

    def radius(self, points: Any) -> Any:
        """The radius that the cut and the completeness see."""
        return (points[..., : 2 if self.projected else 3] ** 2).sum(-1) ** 0.5

    def __call__(self, points: Any) -> Array:
        """S at Cartesian points (..., 6)."""
        radius = self.radius(jnp.asarray(points))
        chance = jnp.ones_like(radius)
        if self.radial_range is not None:
            chance *= (radius >= self.radial_range[0]) & (radius <= self.radial_range[1])
        if self.completeness is not None:
            chance *= jnp.vectorize(self.completeness)(radius)
        if self.function is not None:
            vectorised = jnp.vectorize(self.function, signature="(d),(d)->()")
            chance *= vectorised(points[..., :3], points[..., 3:])
        return chance
