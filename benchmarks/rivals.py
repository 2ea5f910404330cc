"""Point estimates of an NFW halo by the classical methods."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from scipy.optimize import minimize

from actionmix.inference import classical
from actionmix.models.actions import compute_actions, radial_phases
from benchmarks.tracers import HALO

_actions, _phases = (jax.jit(partial(f, HALO)) for f in (compute_actions, radial_phases))
_masses = jax.jit(HALO.enclosed_mass)


def estimates(
    x: np.ndarray, v: np.ndarray, radii: np.ndarray, r_s_range: tuple[float, float]
) -> dict[str, np.ndarray]:
    """ln M(<radii) by each method.

    The virial theorem fixes one number, so it is given r_s: the middle of the range. Roulette
    tests the stars of low and of high L separately, so that it constrains both parameters.
    """
    r = np.linalg.norm(x, axis=1)
    middle = {"rho_s": 1.0, "r_s": float(np.sqrt(np.prod(r_s_range)))}
    virial = middle | {"rho_s": classical.virial_factor(HALO, middle, x, v)}
    L = np.linalg.norm(np.cross(x, v), axis=1)
    inner = np.median(L) > L

    def entropy(values: dict) -> float:
        return classical.orbit_averaged_entropy(jax.device_get(_actions(values, x, v)), "spherical")

    def roulette(values: dict) -> float:
        phases = np.asarray(_phases(values, x, v))
        return sum(classical.roulette(phases[half]).anderson_darling for half in (inner, ~inner))

    found = {"virial": virial} | {
        name: _minimise(cost, virial, float(np.median(r)), r_s_range)
        for name, cost in (("entropy", entropy), ("roulette", roulette))
    }
    return {name: np.log(_masses(radii, values)) for name, values in found.items()}


def _minimise(
    cost: Callable[[dict], float], start: dict, pivot: float, r_s_range: tuple[float, float]
) -> dict:
    """A coarse grid, then a simplex, in ln M(<pivot) and ln r_s."""

    def halo(point: np.ndarray) -> dict:
        unit = {"rho_s": 1.0, "r_s": float(np.clip(np.exp(point[1]), *r_s_range))}
        return unit | {"rho_s": float(np.exp(point[0]) / _masses(pivot, unit))}

    mass = np.log(_masses(pivot, start))
    grid = [
        np.array([mass + step, size])
        for step in (-0.4, 0, 0.4, 1)
        for size in np.linspace(*np.log(r_s_range), 5)
    ]
    best = min(grid, key=lambda point: cost(halo(point)))
    simplex = {
        "initial_simplex": best + np.array([[0, 0], [0.2, 0], [0, 0.5]]),
        "xatol": 2e-3,
        "fatol": np.inf,
    }
    with np.errstate(invalid="ignore"):
        return halo(
            minimize(lambda point: cost(halo(point)), best, method="Nelder-Mead", options=simplex).x
        )
