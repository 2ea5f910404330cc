"""Bias and coverage with errors, missing velocities and selection, and the cost of ignoring them.

The mocks are Hernquist tracers in an NFW halo like the Milky Way's, seen from the Sun.
"""

from functools import partial

import jax
import numpy as np

import actionmix as am
from actionmix.models import get_potential
from benchmarks import campaign
from benchmarks.campaign import Row, column

HALO = {"rho_s": 1.0e7, "r_s": 16.0}
DISPERSION = 105.0  # km/s, of one velocity component
RADII = np.array([12.0, 30.0])


def footprint(x: jax.Array, v: jax.Array) -> jax.Array:
    """Half of the sky as seen from the Sun, facing roughly away from the Galactic centre."""
    return (x[0] + 8.122 < 0.3 * x[2]) * 1.0


_ERRORS = {"distance_error": 0.1, "velocity_error": 0.3 * DISPERSION}
_RANGE = {"radial_range": (6.0, 45.0)}
CASES: dict[str, tuple[dict, dict]] = {
    "errors": (_ERRORS, {}),
    "half without vlos": ({"missing_vlos": 0.5}, {}),
    "radial range": ({}, _RANGE),
    "footprint": ({}, {"selection": footprint}),
    "errors and range": (_ERRORS, _RANGE),
}


def make(case: str, n: int, seed: int) -> am.Catalogue:
    """One mock catalogue."""
    errors, cut = CASES[case]
    own = seed * len(CASES) + list(CASES).index(case)
    return am.mock(
        "spherical", n, seed=own, potential="nfw", fixed=HALO, scale=8.0, beta=0.2, **errors, **cut
    )


def naive(stars: am.Catalogue) -> am.Catalogue:
    """The stars taken as exact, with a missing line-of-sight velocity set to the Sun's reflex."""
    observed = stars.observed.copy()
    if stars.frame is not None:
        reflex = -np.asarray(stars.frame.axes(*observed.T[:2]))[:, 2] @ stars.frame.sun_velocity
        observed[:, 5] = np.where(np.isnan(observed[:, 5]), reflex, observed[:, 5])
    return am.Catalogue.from_observed(observed, stars.units, kind=stars.kind, frame=stars.frame)


def work(lengths: dict, case: str, n: int, seed: int) -> Row:
    """The full fit, and a variational one that ignores the effect."""
    stars = make(case, n, seed)
    truth = np.log(np.asarray(get_potential("nfw", stars.units.G).enclosed_mass(RADII, HALO)))
    fit = partial(am.fit, potential="nfw", seed=seed, mass_at=RADII, progress=False)
    modelled, ignored = fit(stars, **CASES[case][1], **lengths), fit(naive(stars), method="vb")
    return {
        "modelled": campaign.score(np.log(modelled.enclosed_mass(RADII)), truth)
        | {"warnings": modelled.warnings},
        "ignored": campaign.score(np.log(ignored.enclosed_mass(RADII)), truth),
        **campaign.convergence(modelled),
    }


def main() -> None:
    options = campaign.parser(__doc__)
    options.add_argument("--stars", type=int, default=1000)
    options.add_argument("--mocks", type=int, default=40)
    options.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    options.add_argument("--chains", type=int)
    options.add_argument("--draws", type=int)
    arguments = options.parse_args()
    jobs = [
        {"case": case, "n": arguments.stars, "seed": seed}
        for case in arguments.cases
        for seed in range(arguments.mocks)
    ]
    rows = campaign.run(
        "surveys",
        jobs,
        partial(work, {"chains": arguments.chains, "draws": arguments.draws}),
        arguments,
    )

    def biases(rows: list[Row], method: str) -> str:
        return ", ".join(f"{error:+.3f}" for error in column(rows, method, "error").mean(0))

    campaign.print_table(
        [
            "Case",
            "Mocks",
            "Mean error of ln M",
            "In σ",
            "Coverage",
            "Median ESS",
            "Ignored: mean error",
            "Ignored: coverage",
        ],
        (
            [
                case,
                len(own),
                biases(own, "modelled"),
                campaign.mean_pull(own, "modelled"),
                campaign.coverage(own, "modelled"),
                f"{np.median([row['ess'] for row in own]):.0f}",
                biases(own, "ignored"),
                campaign.coverage(own, "ignored"),
            ]
            for case, own in campaign.grouped(rows, "case").items()
        ),
    )


if __name__ == "__main__":
    main()
