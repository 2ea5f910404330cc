"""Mock catalogues in a steady state, with known answers.

Every function takes a `numpy.random.Generator` and returns positions and velocities, each (N, d).
"""

from actionmix.models.mocks.eddington import PROFILES, Profile, spherical_tracers, toy_galaxy
from actionmix.models.mocks.line import oscillator
from actionmix.models.mocks.orbits import stars_on_orbits
from actionmix.models.mocks.orientation import Stars

__all__ = [
    "PROFILES",
    "Profile",
    "Stars",
    "oscillator",
    "spherical_tracers",
    "stars_on_orbits",
    "toy_galaxy",
]
