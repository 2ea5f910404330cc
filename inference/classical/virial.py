"""The virial theorem: <v^2> = <r dPhi/dr> in a steady state."""

from typing import Any

import jax
import numpy as np

from actionmix.models.potentials import Potential, Values
from actionmix.models.precision import require_float64

_circular_speed_squared = jax.jit(
    lambda potential, r, values: potential.circular_speed_squared(r, values), static_argnums=0
)


def virial_frequency(positions: Any, velocities: Any) -> float:
    """omega = sqrt(sum v^2 / sum x^2) of a harmonic well.

    >>> virial_frequency([[1.0], [0.0]], [[0.0], [2.0]])
    2.0
    """
    return float(np.linalg.norm(velocities) / np.linalg.norm(positions))


def virial_factor(potential: Potential, values: Values, positions: Any, velocities: Any) -> float:
    """sum v^2 / sum r dPhi/dr: what the potential must be multiplied by to satisfy the theorem."""
    require_float64()
    r = np.linalg.norm(positions, axis=1)
    return float(
        np.square(velocities).sum() / np.sum(_circular_speed_squared(potential, r, values))
    )
