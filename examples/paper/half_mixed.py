"""Figure 7: stars on part of a ring. Their actions find the frequency; their angles do not."""

import matplotlib.pyplot as plt
import numpy as np
from common import draw_ring, ring, save, scan_frequency

from actionmix.inference import classical

stars, omegas = ring(n=40, phases=(-0.12, 0.12)), np.geomspace(0.1, 4, 161)
mixture = scan_frequency(stars, omegas, "vb")
angles = np.array(
    [classical.angle_log_likelihood(omega, stars.positions, stars.velocities) for omega in omegas]
)
print(
    f"The mixture peaks at omega = {mixture.peak['omega']:.2f}, the angle likelihood at "
    f"{omegas[angles.argmax()]:.2f}"
)

figure, (sample, curves) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
draw_ring(sample, stars)
curves.plot(omegas, mixture.log_bayes_factors, label="mixture in action")
curves.plot(omegas, angles - angles.max(), label="angles alone")
curves.set(xscale="log", xlabel=r"$\omega$", ylabel="ln likelihood, less its peak", ylim=(-60, 2))
figure.legend(frameon=False, loc="outside upper right", ncols=2)
save(figure, "half_mixed")
