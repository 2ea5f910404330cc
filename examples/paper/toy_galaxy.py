"""Figure 6: a black hole in a uniform halo from 10,000 stars, by three methods."""

import itertools
import time

import numpy as np
from common import save

import actionmix as am

POTENTIAL = "point-mass+uniform"
stars = am.mock("toy-galaxy", 10_000)


def timed(label, solver, **options):
    start = time.perf_counter()
    result = solver(stars, POTENTIAL, progress=False, **options)
    print(f"{label}: {time.perf_counter() - start:.0f} s", *result.warnings, sep="\n  ", flush=True)
    return result


def roughness(scan):
    """The rms departure from the best cubic, within 5 nats of the peak."""
    heights = scan.log_bayes_factors.values
    x, y = np.nonzero(heights > -5)
    powers = [(i, j) for i, j in itertools.product(range(4), repeat=2) if i + j <= 3]
    design = np.stack([x**i * y**j for i, j in powers], 1).astype(float)
    residuals = heights[x, y] - design @ np.linalg.lstsq(design, heights[x, y])[0]
    return np.sqrt((residuals**2).sum() / max(len(x) - len(powers), 1))


def around(result, count):
    """A grid over four standard deviations either side of a fit."""
    return {
        n: result[n].mean() + result[n].std() * np.linspace(-4, 4, count) for n in result.parameters
    }


results = {"gibbs": timed("joint MCMC", am.fit)}
results["vb"] = timed("vb, 21 x 21", am.scan, grid=around(results["gibbs"], 21))
results["svi"] = timed("svi, 9 x 9", am.scan, grid=around(results["gibbs"], 9), method="svi")
results["vb, paper prior"] = timed(
    "vb with the paper's prior, 13 x 13",
    am.scan,
    grid=around(results["gibbs"], 13),
    df_prior="paper",
    truncation=40,
)

print(results["gibbs"], comparison := am.compare(results), sep="\n")
for label, scan in list(results.items())[1:]:
    print(
        f"{label}: peak {float(scan.log_evidence.max()):.1f}, {roughness(scan):.3f} nats rms from "
        "smooth"
    )
save(results["vb"].plot(), "toy_galaxy")
save(comparison.plot(), "toy_galaxy_methods")
