"""Figure 4: the posterior mean of omega against the virial estimate, over 200 samples of ten."""

import matplotlib.pyplot as plt
import numpy as np
from common import ring, save, scan_frequency

from actionmix.inference.classical import virial_frequency

figure, row = plt.subplots(1, 2, figsize=(8.6, 4), layout="constrained")
for axes, amplitudes in zip(row, [(0.9, 1.0), (0.0, 1.0)], strict=True):
    # The grid is finest where a narrow ring's posterior needs it; the prior is flat in ln omega.
    steps = np.sinh(np.linspace(-3, 3, 41)) * 0.16
    estimates = []
    for seed in range(200):
        stars = ring(seed, amplitudes=amplitudes)
        virial = virial_frequency(stars.positions, stars.velocities)
        rough = scan_frequency(stars, virial * np.exp(np.linspace(-1.2, 1.2, 13)))
        scan = scan_frequency(stars, rough.peak["omega"] * np.exp(steps))
        weights = np.exp(scan.log_bayes_factors.values) * np.gradient(steps)
        estimates.append([virial, np.average(scan.log_evidence["omega"], weights=weights)])
    virial, mixture = np.sqrt(np.mean(np.log(estimates) ** 2, axis=0))
    print(f"amplitudes {amplitudes}: rms error in ln omega {mixture:.3f}, virial {virial:.3f}")
    axes.plot(*np.transpose(estimates), ".")
    axes.set(
        xlabel=r"$\omega$, virial theorem",
        ylabel=r"$\omega$, posterior mean",
        title=f"amplitudes {amplitudes}",
    )
    axes.set(xlim=(0, 3), ylim=(0, 3), aspect="equal")
save(figure, "realisations")
