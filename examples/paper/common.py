"""What the paper's examples share. Run each as `python examples/paper/NAME.py [FOLDER]`."""

import sys
import warnings
from pathlib import Path

import numpy as np
import numpyro

import actionmix as am
from actionmix.models import mocks

numpyro.enable_x64()
warnings.simplefilter("ignore", am.ActionmixWarning)  # printed results show their own

RING_PRIOR = {"df_prior": "paper", "j_box": 2.0, "j_max": 6.0, "delta_j": 1e-4}


def ring(seed=0, n=10, amplitudes=(0.9, 1.0), phases=(0.0, 1.0)):
    """Stars in the well of frequency 1."""
    stars = mocks.oscillator(np.random.default_rng(seed), n, 1.0, amplitudes, phases)
    return am.Catalogue(*stars, units="natural")


def scan_frequency(stars, omegas, method="exact", alpha=1.0):
    return am.scan(
        stars,
        "harmonic",
        grid={"omega": omegas},
        method=method,
        alpha=alpha,
        progress=False,
        **RING_PRIOR,
    )


def concentration(scan):
    """A label with alpha and the paper's alpha'."""
    prime = scan.metadata["df_prior"]["alpha_prime"][0]
    return rf"$\alpha$ = {scan.metadata['fixed']['alpha']:.3g}, $\alpha'$ = {prime:.2g}"


def draw_ring(axes, stars):
    angle = np.linspace(0, 2 * np.pi, 200)
    for radius in (0.9, 1.0):
        axes.plot(radius * np.cos(angle), radius * np.sin(angle), color="0.7", linewidth=0.8)
    axes.plot(stars.positions, stars.velocities, "o", markersize=4)
    axes.set(xlabel="x", ylabel="v", aspect="equal")


def save(figure, name):
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=100)
    print(f"Saved {folder / name}.png")
