"""Time, memory and error of `vb` from ten thousand to a million stars, each in a new process."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import actionmix as am
from benchmarks import campaign
from benchmarks.campaign import Row

RADIUS, HALO = 2.0, {"rho_s": 6.4e7, "r_s": 1.0}


def measure(n: int) -> Row:
    """The peak memory includes making the mock, and the time includes compilation."""
    stars = am.mock("spherical", n, potential="nfw", fixed=HALO, beta=0.25)
    start = time.perf_counter()
    result = am.fit(stars, "nfw", method="vb", progress=False)
    truth = np.log(4 * np.pi * HALO["rho_s"] * (np.log1p(RADIUS) - RADIUS / (1 + RADIUS)))
    return campaign.score(np.log(result.enclosed_mass(RADIUS)), truth) | {
        "fit_seconds": time.perf_counter() - start,
        "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "warnings": result.warnings,
    }


def work(n: int) -> Row:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, n).result()


def main() -> None:
    rows = campaign.run(
        "scale",
        [{"n": 10**power} for power in (4, 5, 6)],
        work,
        campaign.parser(__doc__).parse_args(),
    )
    campaign.print_table(
        ["Stars", "Seconds", "GB", "Error of ln M(<2 kpc)", "Width", "Width times √N"],
        (
            [
                f"{r['n']:,}",
                f"{r['fit_seconds']:.0f}",
                f"{r['gigabytes']:.1f}",
                f"{r['error']:+.4f}",
                f"{r['sd']:.4f}",
                f"{r['sd'] * r['n'] ** 0.5:.2f}",
            ]
            for r in rows
        ),
    )


if __name__ == "__main__":
    main()
