"""A survey's selection averaged over all directions, as a spherical DF sees it."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.spatial.transform import Rotation
from scipy.special import ndtri
from scipy.stats import qmc

from actionmix.models.numerics.revisions import Pinned, pin
from actionmix.models.observations.frames import SkyFrame
from actionmix.models.observations.measurement import Measurements
from actionmix.models.observations.survey import Survey

_DIRECTIONS = 2**13
SPEEDS, ANGLES = 24, 9
"""The size of the velocity grid on which a selection that depends on velocity is averaged."""


class SphericalAverage:
    """S_eff(r, v): the survey's S averaged over orientation and over measurement errors.

    A point borrows its errors from a star of the catalogue at a similar distance.
    """

    def __init__(self, survey: Survey, stars: np.ndarray, errors: Measurements | None) -> None:
        self.survey, self.errors = survey, errors
        self._chance = pin(survey, np.ones((2, 6)))
        self.frame = None if errors is None else errors.frame
        cube = qmc.Sobol(10, rng=np.random.default_rng(0)).random(_DIRECTIONS)
        azimuth, spin = 2 * np.pi * cube[:, 1:3].T
        angles = np.stack([azimuth, np.arcsin(2 * cube[:, 0] - 1), spin], 1)
        self.outward, self.across = Rotation.from_euler("ZYX", angles).as_matrix().T[:2].mT
        self.normals = ndtri(np.clip(cube[:, 3:9], 1e-9, 1 - 1e-9))[:, [1, 2, 0, 3, 4, 5]]
        self.jitter = 0.3 * (cube[:, 9] - 0.5)
        self._by_distance = np.argsort(self._log_distance(stars))
        distances = self._log_distance(stars)[self._by_distance]
        self._halfway = (distances[1:] + distances[:-1]) / 2

    def __call__(self, r: Any, v_r: Any, v_t: Any, directions: int | None = None) -> np.ndarray:
        """The average at one radius, for each of the velocities (v_r, v_t)."""
        # A footprint has edges in direction, which take more points than errors do.
        directions = directions or _DIRECTIONS // (1 if self.survey.function else 4)
        outward, across = self.outward[:directions], self.across[:directions]
        velocities = np.multiply.outer(v_r, outward) + np.multiply.outer(v_t, across)
        points = np.concatenate(np.broadcast_arrays(r * outward, velocities), -1)
        noise = np.zeros((directions, 6))
        if self.errors is not None:
            here = self._log_distance(r * outward) + self.jitter[:directions]
            lenders = self._by_distance[np.searchsorted(self._halfway, here)]
            roots = np.asarray(self.errors.error_root)[lenders]
            noise = np.einsum("nij,nj->ni", roots, self.normals[:directions])
        return np.asarray(_observe(self._chance, self.frame, points, noise)).mean(-1)

    def _log_distance(self, points: np.ndarray) -> np.ndarray:
        offsets = points[:, :3] - (
            0.0 if self.frame is None else np.asarray(self.frame.sun_position)
        )
        return np.log(np.maximum(np.linalg.norm(offsets, axis=1), 1e-30))


@partial(jax.jit, static_argnums=0)
def _observe(survey: Pinned, frame: SkyFrame | None, points: Array, noise: Array) -> Array:
    if frame is None:
        return survey(points + noise)
    sky = frame.from_cartesian(points) + noise
    return jnp.where(frame.distance(sky[..., 2]) > 0, survey(frame.to_cartesian(sky)), 0.0)
