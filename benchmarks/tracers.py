"""Test galaxies with known distribution functions, all in one NFW halo with G = 1.

`TRACERS[name].draw(rng, n)` gives a catalogue, and `.log_df(actions)` the DF it was drawn from.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp, xlogy
from scipy import special, stats

from actionmix.models.mocks import Stars, stars_on_orbits
from actionmix.models.potentials import get_potential

HALO = get_potential("nfw")
TRUTH = {"rho_s": 1 / (4 * np.pi), "r_s": 1.0}
"""Phi = -ln(1 + r) / r. The circular orbit at r = 1 has L = 0.44."""

_WALL = 1e7
"""ln f falls this steeply past a cut: as good as a step, and a search can still find its way in."""


@dataclass(frozen=True)
class DoublePowerLaw:
    """f = (L / h)^spin (h / scale)^-inner (1 + h / scale)^(inner - outer) for h below `cut`.

    Here h = J_r + L / 2, which is nearly a function of energy in a core.
    """

    scale: float
    inner: float
    outer: float
    spin: float = 0.0
    cut: float = np.inf

    @property
    def _powers(self) -> tuple[float, float]:
        """h / scale has the beta-prime distribution with these parameters."""
        return 3 - self.inner, self.outer - 3

    @property
    def _kept(self) -> float:
        return stats.betaprime.cdf(self.cut / self.scale, *self._powers)

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """J_r, L and L_z, shape (3, n)."""
        h = self.scale * stats.betaprime.ppf(rng.uniform(0, self._kept, n), *self._powers)
        L = 2 * h * rng.power(2 + self.spin, n)
        return np.stack([h - L / 2, L, L * rng.uniform(-1, 1, n)])

    def log_df(self, J_r: Array, L: Array, L_z: Array) -> Array:
        """The log density of (J_r, L, L_z)."""
        h = J_r + L / 2
        x = h / self.scale
        mass = 8 * self.scale**3 * special.beta(*self._powers) * self._kept / (2 + self.spin)
        size = -self.inner * jnp.log(x) + (self.inner - self.outer) * jnp.log1p(x)
        wall = _WALL * jnp.maximum(h / self.cut - 1, 0)
        return size + xlogy(self.spin, L / (2 * h)) - np.log(mass) - wall


@dataclass(frozen=True)
class Clump:
    """J_r and L are gamma-distributed, each given as (mean, sd / mean).

    With `flare`, J_r scales as (L / its mean)^flare. With `rotation`, f is proportional to
    exp(rotation L_z / L).
    """

    radial: tuple[float, float]
    angular: tuple[float, float]
    flare: float = 0.0
    rotation: float = 0.0

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """J_r, L and L_z, shape (3, n)."""
        J_r, L = (
            rng.gamma(width**-2, mean * width**2, n) for mean, width in (self.radial, self.angular)
        )
        tilt = rng.uniform(0, 2, n)
        if self.rotation:
            tilt = stats.truncexpon.ppf(tilt / 2, 2 * self.rotation) / self.rotation
        return np.stack([J_r * (L / self.angular[0]) ** self.flare, L, L * (1 - tilt)])

    def log_df(self, J_r: Array, L: Array, L_z: Array) -> Array:
        """The log density of (J_r, L, L_z)."""
        mean = self.radial[0] * (L / self.angular[0]) ** self.flare
        sizes = _log_gamma(J_r, mean, self.radial[1]) + _log_gamma(L, *self.angular)
        tilt = self.rotation * (L_z / L - 1) - np.log(special.exprel(-2 * self.rotation))
        return sizes + tilt - jnp.log(2 * L)


@dataclass(frozen=True)
class Tracer:
    """A phase-mixed population: components, each with its share of the stars."""

    components: tuple[DoublePowerLaw | Clump, ...]
    shares: tuple[float, ...] = (1.0,)

    def draw_actions(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """J_r, L and L_z, shape (3, n)."""
        counts = rng.multinomial(n, self.shares)
        parts = [part.draw(rng, k) for part, k in zip(self.components, counts, strict=True)]
        return rng.permutation(np.hstack(parts), axis=1)

    def draw(self, rng: np.random.Generator, n: int) -> Stars:
        """Positions and velocities in the true halo."""
        return stars_on_orbits(rng, HALO, TRUTH, *self.draw_actions(rng, n))

    def log_df(self, actions: Mapping[str, Array]) -> Array:
        """ln[(2 pi)^3 f] for the output of `compute_actions`; minus infinity if unbound."""
        J_r, L, L_z = actions["J_r"], actions["L"], actions["J_phi"]
        logs = jnp.stack([part.log_df(J_r, L, L_z) for part in self.components])
        total = logsumexp(logs + np.log(self.shares)[:, None], axis=0)
        return jnp.where(jnp.isfinite(J_r), total, -jnp.inf)


def _log_gamma(x: Array, mean: Array | float, width: float) -> Array:
    shape = width**-2
    y = shape * x / mean
    return xlogy(shape - 1, y) - y + jnp.log(shape / mean) - special.gammaln(shape)


_SMOOTH = DoublePowerLaw(scale=0.4, inner=1.0, outer=7.0, spin=-0.4)

TRACERS = {
    "smooth": Tracer((_SMOOTH,)),
    "shell": Tracer((Clump((0.15, 0.12), (0.3, 0.08)),)),
    "clumps": Tracer(
        (
            Clump((0.02, 0.3), (0.1, 0.15)),
            Clump((0.2, 0.15), (0.08, 0.3)),
            Clump((0.05, 0.3), (0.6, 0.1)),
            Clump((0.6, 0.1), (0.5, 0.2)),
        ),
        (0.3, 0.3, 0.25, 0.15),
    ),
    "disc": Tracer((Clump((0.01, 1.0), (0.4, 0.6), flare=0.5, rotation=50.0),)),
    "outliers": Tracer((_SMOOTH, Clump((12.0, 0.4), (2.0, 0.6))), (0.98, 0.02)),
    "edge": Tracer((DoublePowerLaw(scale=0.4, inner=1.0, outer=5.0, cut=0.4),)),
}
