"""The fit that is given the true distribution function: the limit for any other method."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from actionmix.inference.classical import virial_factor
from actionmix.models.actions import compute_actions
from benchmarks import campaign
from benchmarks.tracers import HALO, Tracer

_LEVELS = (np.arange(500) + 0.5) / 500
_IMPOSSIBLE = -1e15
_MASS_RANGE = 6.0  # in ln M, either side of the virial estimate


class KnownDFFit(NamedTuple):
    """The posterior of ln M(<r), with a column for each radius and a row for each level."""

    mean: np.ndarray
    sd: np.ndarray
    quantiles: np.ndarray


def known_df_fit(
    tracer: Tracer, positions: Any, velocities: Any, radii: Any, r_s_range: tuple[float, float]
) -> KnownDFFit:
    """Fit the halo under a prior flat in ln M, and in ln r_s within `r_s_range`.

    Each trial r_s gets its own adaptive grid in the mass within the median radius, so that a
    narrow, curved ridge costs no more than a round peak.
    """
    pivot = np.median(np.linalg.norm(positions, axis=1))
    stars = jax.device_put((positions, velocities))
    conditionals = {}

    def log_marginal(log_r_s: float) -> float:
        r_s = np.exp(log_r_s)
        centre = np.log(virial_factor(HALO, {"rho_s": 1.0, "r_s": r_s}, positions, velocities))
        log_total, log_densities = _integrate(
            lambda log_rho: float(_log_likelihood(tracer, np.exp(log_rho), r_s, *stars)),
            centre - _MASS_RANGE,
            centre + _MASS_RANGE,
        )
        conditionals[log_r_s] = log_densities + np.asarray(_log_unit_mass(pivot, r_s))
        return log_total

    log_r_s = _integrate(log_marginal, *np.log(r_s_range))[1]
    rows = sorted(conditionals)
    at_pivot = PchipInterpolator(rows, [conditionals[row] for row in rows])(log_r_s)
    shapes = np.asarray(_log_unit_mass(np.append(pivot, radii)[:, None], np.exp(log_r_s)))
    masses = (at_pivot + (shapes[1:] - shapes[0])[..., None]).reshape(len(shapes) - 1, -1)
    return KnownDFFit(masses.mean(1), masses.std(1), np.quantile(masses, campaign.LEVELS, axis=1))


@partial(jax.jit, static_argnums=0)
def _log_likelihood(
    tracer: Tracer, rho_s: float, r_s: float, positions: Array, velocities: Array
) -> Array:
    actions = compute_actions(HALO, {"rho_s": rho_s, "r_s": r_s}, positions, velocities, table=True)
    return tracer.log_df(actions).sum()


@jax.jit
def _log_unit_mass(r: Array, r_s: Array) -> Array:
    """ln M(<r) for rho_s = 1."""
    r, r_s = jnp.broadcast_arrays(r, r_s)
    return jnp.log(HALO.enclosed_mass(r, {"rho_s": 1.0, "r_s": r_s}))


def _integrate(
    log_density: Callable[[float], float], low: float, high: float
) -> tuple[float, np.ndarray]:
    """The log integral of a density with one peak, and its quantiles at equal steps of probability.

    An interval is halved while it may hold much of the mass, and sooner if the density is steep.
    """
    known: dict[float, float] = {}
    wanted = np.linspace(low, high, 5)
    while len(wanted):
        known.update({x: max(_IMPOSSIBLE, log_density(x)) for x in wanted})
        nodes, logs = np.array(sorted(known.items())).T
        widths, heights = np.diff(nodes), np.exp(logs - logs.max())
        bounds = widths * np.maximum(heights[:-1], heights[1:])
        coarse = bounds * np.abs(np.diff(logs)).clip(1, 10) > 0.2 * bounds.sum()
        wanted = (nodes[:-1] + widths / 2)[coarse & (widths > 1e-6)]

    fine = np.interp(np.arange(32 * len(widths) + 1) / 32, np.arange(len(nodes)), nodes)
    density = np.exp(PchipInterpolator(nodes, logs - logs.max())(fine).clip(max=0))
    cumulative = cumulative_trapezoid(density, fine, initial=0)
    return logs.max() + np.log(cumulative[-1]), np.interp(
        _LEVELS * cumulative[-1], cumulative, fine
    )
