"""Figures 1 and 2: ten stars on a ring, and orbit superposition flattening as errors shrink."""

import matplotlib.pyplot as plt
import numpy as np
from common import draw_ring, ring, save

from actionmix.inference import classical

stars = ring()
x, v = stars.positions, stars.velocities
figure, (sample, curves) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
draw_ring(sample, stars)

omegas = np.geomspace(0.6, 1.6, 41)
for error in (0.1, 0.03, 0.01, 0.001):
    edges = np.linspace(0, 2, max(200, round(2 / error)) + 1)  # annuli no wider than the error
    heights = np.array([classical.orbit_superposition(w, x, v, error, edges)[0] for w in omegas])
    curves.plot(omegas, heights - heights.max(), label=f"error {error:g}")
    print(
        f"error {error:g}: the ends lie {np.median(heights[15:26]) - heights[[0, -1]].mean():.1f} "
        "below the middle"
    )
curves.axvline(classical.virial_frequency(x, v), color="k", linestyle=":", label="virial")
curves.set(xlabel=r"$\omega$", ylabel="maximum ln likelihood, less its peak")
figure.legend(frameon=False, loc="outside right upper")
save(figure, "ring")
