"""Figure 5: the solar system's force law from the eight planets on 2009-04-01."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from common import concentration, save
from numpyro.distributions import Uniform

import actionmix as am

planets = am.mock("planets").with_dimensions(2)
prior = {"df_prior": "paper", "j_box": 40.0, "j_max": 100.0, "delta_j": 1e-3, "progress": False}
grid = {"gamma": np.linspace(1.94, 2.12, 37), "mass": np.linspace(0.85, 1.35, 34)}
scan = partial(am.scan, planets, "power-law", **prior)

exact, variational = (scan(grid=grid, method=method) for method in ("exact", "vb"))
print(exact)
poisson = scan(
    grid={"gamma": np.linspace(1.94, 2, 25), "mass": np.linspace(0.85, 1.15, 61)}, method="exact"
)
print(f"With gamma <= 2 the peak is at M = {poisson.peak['mass']:.3f}")

stochastic = scan(grid={name: axis[::2] for name, axis in grid.items()}, method="svi")
flat = {name: Uniform(axis[0], axis[-1]) for name, axis in grid.items()}
joint = am.fit(planets, "power-law", priors=flat, draws=3000, thinning=3, **prior)
print(am.compare([exact, variational, stochastic, joint]))
for other in (variational, stochastic):
    gap = (exact.log_evidence - other.log_evidence).sel(other.peak)
    print(f"{other.metadata['method']}: {float(gap):.2f} nats below exact at its peak")

printed = 1e-4 / exact.metadata["df_prior"]["alpha_prime"][0]
panels = [
    exact,
    variational,
    *(scan(grid=grid, method="exact", alpha=a) for a in (1000.0, printed)),
]
figure, axes = plt.subplots(2, 2, figsize=(8.6, 7), layout="constrained", sharex=True, sharey=True)
for panel, result in zip(axes.flat, panels, strict=True):
    heights = np.maximum(result.log_bayes_factors.values.T, -50)
    filled = panel.contourf(*grid.values(), heights, np.arange(-8, 1), cmap="Blues")
    panel.plot(2, 1, "+", color="C1")
    panel.set_title(f"{result.metadata['method']}: {concentration(result)}", fontsize="medium")
print(f"At the printed alpha' the surface spans {np.ptp(heights[heights > -50]):.2g} nats")
figure.supxlabel(r"$\gamma$")
figure.supylabel("M [Msun]")
figure.colorbar(filled, ax=axes, label="ln evidence, less its peak")
save(figure, "planets")
