"""The estimators that Magorrian (2014) compares with.

Each scores one trial potential, and the caller optimises over parameters.
"""

from actionmix.inference.classical.entropy import orbit_averaged_entropy
from actionmix.inference.classical.oscillator import (
    Superposition,
    angle_log_likelihood,
    orbit_superposition,
)
from actionmix.inference.classical.roulette import Roulette, phase_uniformity_p_value, roulette
from actionmix.inference.classical.virial import virial_factor, virial_frequency

__all__ = [
    "Roulette",
    "Superposition",
    "angle_log_likelihood",
    "orbit_averaged_entropy",
    "orbit_superposition",
    "phase_uniformity_p_value",
    "roulette",
    "virial_factor",
    "virial_frequency",
]
