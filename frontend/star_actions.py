"""`actions`: a catalogue's actions in one potential."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from actionmix.models.actions import compute_actions
from actionmix.models.errors import InputError
from actionmix.models.parameters import checked_values
from actionmix.models.potentials import PotentialLike, get_potential
from actionmix.models.precision import in_float64
from actionmix.preparation import as_catalogue, plain_values

_compute = jax.jit(compute_actions, static_argnums=0)


@in_float64
def actions(
    stars: Any, potential: PotentialLike, *, fixed: Mapping[str, Any] | None = None
) -> dict[str, np.ndarray]:
    """The actions at the measured coordinates, in length times velocity; NaN for an unbound star.

    A line gives `J`; a plane `J_r` and `J_phi`; space `J_r`, `J_theta`, `J_phi` and `L`.
    """
    stars = as_catalogue(stars)
    family = get_potential(potential, stars.units.G)
    values = checked_values(family, plain_values(family, stars.units, fixed or {}))
    lacking = np.isnan(stars.positions + stars.velocities).any(1)
    if lacking.any():
        raise InputError(
            f"{stars.source or 'The catalogue'}: row {stars.rows[lacking][0]} lacks a coordinate "
            f"({lacking.sum()} rows do), so it has no actions. Remove those rows; fit can use them."
        )
    found = jax.device_get(_compute(family, values, stars.positions, stars.velocities))
    bound = np.isfinite(sum(found.values()))
    return {
        name: np.where(bound, found[name], np.nan)
        for name in ("J", "J_r", "J_theta", "J_phi", "L")
        if name in found
    }
