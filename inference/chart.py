"""Coordinates for the free parameters in which their posterior is close to a Gaussian."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Beta, LogUniform, constraints, transforms

from actionmix.models.building import support_of
from actionmix.models.potentials import Values
from actionmix.models.problem import ALPHA, Problem


@dataclass(frozen=True)
class Chart:
    """A vector for some of a problem's parameters.

    Scales enter by their logarithms and fractions by their logits. An amplitude such as `rho_s`
    is replaced by ln M(<pivot), which straightens its degeneracy with the shape parameters.
    That is a shear, so it needs no Jacobian.
    """

    problem: Problem
    names: Sequence[str]

    def values(self, position: Array, others: Values) -> tuple[dict[str, Array], Array]:
        """All parameter values, and the log prior density of `position`.

        Outside the prior that is minus infinity, and the values are moved to its edge.
        """
        plain = dict(zip(self.names, position, strict=True))
        values, log_prior = dict(others), jnp.zeros(())
        amplitudes = self._amplitudes()
        for name in sorted(self.names, key=lambda name: name in amplitudes):
            if name in amplitudes:
                plain[name] -= jnp.log(amplitudes[name](self.problem.pivot, {**values, name: 1.0}))
            transform, prior = self._transform(name), self.problem.priors[name]
            value = transform(plain[name])
            values[name] = jnp.clip(value, *support_of(prior))
            density = prior.log_prob(values[name]) + transform.log_abs_det_jacobian(plain[name], value)
            log_prior += jnp.where(values[name] == value, density, -jnp.inf)
        return values, log_prior

    def position(self, values: Values) -> Array:
        """The inverse of `values`."""
        amplitudes = self._amplitudes()
        return jnp.array(
            [
                jnp.log(amplitudes[name](self.problem.pivot, values))
                if name in amplitudes
                else self._transform(name).inv(values[name])
                for name in self.names
            ],
            float,
        )

    def _amplitudes(self) -> dict:
        potential = self.problem.potential
        amplitudes = {} if potential is None else potential.amplitudes()
        return {name: mass for name, mass in amplitudes.items() if name in self.names}

    def _transform(self, name: str) -> transforms.Transform:
        potential, prior = self.problem.potential, self.problem.priors[name]
        own = {} if potential is None else potential.parameters
        is_scale = name == ALPHA or (name in own and own[name].lower == 0)
        if is_scale or isinstance(prior, LogUniform) or prior.support is constraints.positive:
            return transforms.ExpTransform()
        if isinstance(prior, Beta):
            return transforms.SigmoidTransform()
        return transforms.IdentityTransform()


@jax.jit
def values_at(problem: Problem, positions: Array) -> tuple[dict[str, Array], Array]:
    """`Chart.values` of all the free parameters, for a batch of positions."""
    chart = Chart(problem, problem.free)
    return jax.lax.map(lambda position: chart.values(position, problem.fixed), positions)
