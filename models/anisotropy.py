"""The velocity anisotropy of a spherical mixture, by quadrature over the velocities."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from actionmix.models import blobs
from actionmix.models.problem import SYSTEMIC, Problem

_SPEEDS = np.geomspace(0.02, 10, 36)[:, None]  # over the circular speed at the typical radius
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


@jax.jit
def anisotropy(
    problem: Problem, values: dict, mixture: blobs.Mixture, shares: Array, radii: Array
) -> Array:
    """beta = 1 - <v_t^2> / (2 <v_r^2>) at each radius, for populations with these shares.

    The angle from the radial direction is (pi / 2) t^2, which tames f ~ L^(-2 beta) at t = 0. The
    grid resolves blobs wider than about 0.2.
    """
    assert problem.potential is not None
    values = {name: x for name, x in {**problem.fixed, **values}.items() if name not in SYSTEMIC}
    t = (_NODES + 1) / 2
    v_r, v_t = (_SPEEDS * part(np.pi / 2 * t**2) for part in (np.cos, np.sin))
    log_volumes = np.log(_SPEEDS**2 * v_t * t * _WEIGHTS)

    unit = jnp.sqrt(problem.potential.circular_speed_squared(problem.pivot, values))
    columns = jnp.broadcast_arrays(radii[:, None, None], 0.0, 0.0, unit * v_r, unit * v_t, 0.0)
    located = problem.locate(values, jnp.stack(columns, -1), columns[1] + log_volumes)
    complete = problem.complete_mixture(mixture, problem.selection_nodes(values))
    logs = problem.log_densities(blobs.quadratic_forms(complete), located)
    weights = jax.nn.softmax(logs + jnp.log(shares)[:, None, None, None], (0, 2, 3)).sum(0)
    return 1 - (weights * v_t**2).sum((1, 2)) / (2 * (weights * v_r**2).sum((1, 2)))
