"""Time, memory and error of large fits, each in a new process.

Exact stars and a survey with errors and a cut are fitted by `vb`, and a flattened halo by default.
"""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import actionmix as am
from actionmix.models import get_potential
from actionmix.models.numerics.precision import in_float64
from benchmarks import campaign, flattened, surveys
from benchmarks.campaign import Row

SIZES = {"exact": (10**4, 10**5, 10**6), "survey": (10**4, 10**5), "flattened": (10**4,)}
_SURVEY, _DWARF = "errors and wide range", {"rho_s": 6.4e7, "r_s": 1.0}


def make(case: str, n: int) -> tuple[am.Catalogue, str, dict, dict]:
    """The stars, the potential, its true values, and what the fit is told."""
    if case == "flattened":
        potential, known, names = flattened.model("survey")
        values = known | dict(zip(names, flattened.OWN["survey"], strict=True))
        stars = am.mock("halo", n, potential=potential, fixed=values, beta=0.3)
        return stars, potential, values, {"fixed": known}
    if case == "survey":
        told = surveys.CASES[_SURVEY][1] | {"method": "vb"}
        return surveys.make(_SURVEY, n, 0), "nfw", surveys.HALO, told
    stars = am.mock("spherical", n, potential="nfw", fixed=_DWARF, beta=0.25)
    return stars, "nfw", _DWARF, {"method": "vb"}


@in_float64
def measure(case: str, n: int) -> Row:
    """The peak memory includes making the mock, and the time includes compilation."""
    stars, potential, values, told = make(case, n)
    start = time.perf_counter()
    result = am.fit(stars, potential, progress=False, **told)
    radii = np.array([2.0]) if case == "exact" else surveys.RADII
    truth = get_potential(potential, stars.units.G).enclosed_mass(radii, values)
    return campaign.score(np.log(result.enclosed_mass(radii)), np.log(truth)) | {
        "fit_seconds": time.perf_counter() - start,
        "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "warnings": result.warnings,
    }


def work(case: str, n: int) -> Row:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, case, n).result()


def main() -> None:
    options = campaign.parser(__doc__)
    options.add_argument("--cases", nargs="+", choices=SIZES, default=list(SIZES))
    arguments = options.parse_args()
    jobs = [{"case": case, "n": n} for case in arguments.cases for n in SIZES[case]]
    campaign.print_table(
        ["Case", "Stars", "Seconds", "GB", "Error of ln M"],
        (
            [
                r["case"],
                f"{r['n']:,}",
                f"{r['fit_seconds']:.0f}",
                f"{r['gigabytes']:.1f}",
                "; ".join(map("{:+.4f} ± {:.4f}".format, r["error"], r["sd"])),
            ]
            for r in campaign.run("scale", jobs, work, arguments)
        ),
    )


if __name__ == "__main__":
    main()
