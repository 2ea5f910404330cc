"""Figure 3: the ring's evidence, exactly and by the approximate methods."""

import matplotlib.pyplot as plt
import numpy as np
from common import RING_PRIOR, concentration, ring, save, scan_frequency
from numpyro.distributions import Uniform

import actionmix as am

stars, omegas = ring(), np.linspace(0.7, 1.4, 71)
figure, row = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained", sharey=True)
for axes, alpha in zip(row, (1.0, 100.0), strict=True):
    scans = {
        method: scan_frequency(stars, omegas, method, alpha) for method in ("exact", "vb", "svi")
    }
    for (method, scan), style in zip(scans.items(), ("-", "--", ":"), strict=True):
        axes.plot(omegas, scan.log_evidence, style, label=method)
        gap = (scans["exact"].log_evidence - scan.log_evidence).sel(scans["exact"].peak)
        print(f"alpha {alpha:g}, {method}: {float(gap):.2f} nats below exact at its peak")
    axes.set(xlabel=r"$\omega$", title=concentration(scans["exact"]))
    if alpha == 1:
        joint = am.fit(
            stars,
            "harmonic",
            priors={"omega": Uniform(0.7, 1.4)},
            draws=3000,
            thinning=3,
            progress=False,
            **RING_PRIOR,
        )
        print(am.compare([*scans.values(), joint]))
row[0].set(ylabel="ln evidence")
row[0].legend(frameon=False)
save(figure, "exact_and_variational")
