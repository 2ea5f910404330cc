"""The stars as plain arrays: all that the model and its checks know of a catalogue."""

from dataclasses import dataclass, replace

import numpy as np

from actionmix.models.observations.frames import SkyFrame
from actionmix.models.observations.survey import Survey


@dataclass(frozen=True)
class Sample:
    """Measured coordinates (N, 2d), NaN where missing, and how they were come by.

    The first five fields are as in `make_problem`.
    """

    observed: np.ndarray
    covariance: np.ndarray | None = None
    frame: SkyFrame | None = None
    survey: Survey | None = None
    member_probability: np.ndarray | None = None
    added: int = 0
    """How many of the last rows are not real stars, and only trace the light."""

    @property
    def real(self) -> slice:
        """The rows of the real stars."""
        return slice(len(self.observed) - self.added)

    def cartesian(self) -> np.ndarray:
        """The measured points in the model's frame."""
        if self.frame is None:
            return self.observed
        return np.asarray(self.frame.to_cartesian(self.observed))

    def line_of_sight_velocities(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the real stars, and their errors."""
        velocities = self.observed[self.real, 5]
        if self.covariance is None:
            return velocities, np.zeros_like(velocities)
        return velocities, np.sqrt(self.covariance[self.real, 5, 5])

    def with_positions(self, radii: np.ndarray) -> "Sample":
        """Append certain members of which only the projected radius is known."""
        rows = np.full((len(radii), 6), np.nan)
        rows[:, 0], rows[:, 1] = radii, 0.0
        errors, members, padding = self.covariance, self.member_probability, (0, len(radii))
        return replace(
            self,
            observed=np.vstack([self.observed, rows]),
            covariance=None if errors is None else np.pad(errors, [padding, (0, 0), (0, 0)]),
            member_probability=None if members is None else np.append(members, np.ones(len(radii))),
            added=self.added + len(radii),
        )
