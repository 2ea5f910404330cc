"""Line-of-sight fits of dwarf spheroidals with cusps and cores, and how the DF prior sways them."""

import itertools
from functools import partial

import numpy as np

import actionmix as am
from actionmix.models import get_potential
from benchmarks import campaign
from benchmarks.campaign import Row, column

HALOS = {
    "cusp": {"rho_s": 6.4e7, "r_s": 1.0, "gamma": 1.0},
    "core": {"rho_s": 4.0e8, "r_s": 1.0, "gamma": 0.0},
}
ORBITS: dict[str, dict] = {
    "isotropic": {},
    "radial": {"anisotropy_radius": 0.5},
    "tangential": {"beta": -0.5},
}
SCALE = 0.25


def tracer_density(x: np.ndarray) -> np.ndarray:
    """Plummer's profile with a weak cusp, without which an isotropic DF in a cusp is negative."""
    return x**-0.1 * (1 + x**2) ** -2.45


def half_light_radius() -> float:
    """In three dimensions."""
    x = np.geomspace(1e-4, 1e4, 20001)
    inside = np.cumsum(x**3 * tracer_density(x))
    return SCALE * float(np.interp(0.5, inside / inside[-1], x))


def work(lengths: dict, halo: str, orbits: str, seed: int, setting: str) -> Row:
    """ln M and the density slope at the half-light radius, and the Wolf estimate of the mass."""
    own = 6 * seed + 3 * list(HALOS).index(halo) + list(ORBITS).index(orbits)
    stars = am.mock(
        "spherical",
        1000,
        seed=own,
        potential="gnfw",
        fixed=HALOS[halo],
        profile=tracer_density,
        scale=SCALE,
        velocity_error=2.0,
        projected=True,
        **ORBITS[orbits],
    )
    potential, radius = get_potential("gnfw", stars.units.G), half_light_radius()
    name, _, value = setting.partition("=")
    changed = {name: float(value)} if value else {}
    result = am.fit(stars, "gnfw", seed=own, mass_at=radius, progress=False, **lengths, **changed)
    wolf, slope = result.metadata["wolf"], float(potential.density_slope(radius, HALOS[halo]))
    return {
        "mass": campaign.score(
            np.log(result.enclosed_mass(radius)),
            np.log(potential.enclosed_mass(radius, HALOS[halo])),
        ),
        "slope": campaign.score(result.density_slope(radius), slope) | {"truth": slope},
        "wolf": {"error": np.log(wolf["mass"] / potential.enclosed_mass(wolf["r"], HALOS[halo]))},
        **campaign.convergence(result),
    }


def line(label: str, rows: list[Row]) -> list:
    """One row of the table."""
    width = column(rows, "slope", "sd")
    return [
        label,
        len(rows),
        f"{campaign.rms(column(rows, 'mass', 'error')):.1%}",
        campaign.coverage(rows, "mass"),
        f"{campaign.rms(column(rows, 'wolf', 'error')):.1%}",
        f"{column(rows, 'slope', 'error').mean():+.2f}",
        f"{width.mean():.2f} ({np.mean(width / -column(rows, 'slope', 'truth')):.0%})",
        campaign.coverage(rows, "slope"),
        f"{np.median([row['ess'] for row in rows]):.0f}",
    ]


def main() -> None:
    options = campaign.parser(__doc__)
    options.add_argument("--repeats", type=int, default=5, help="mocks of each of the six kinds")
    options.add_argument(
        "--settings",
        nargs="*",
        default=["alpha=0.2", "alpha=4", "min_width=0.1"],
        help="other DF priors, tried on the first radial mocks",
    )
    options.add_argument("--chains", type=int)
    options.add_argument("--draws", type=int)
    arguments = options.parse_args()
    kinds = list(itertools.product(HALOS, ORBITS))
    jobs = [
        {"halo": h, "orbits": o, "seed": seed, "setting": "default"}
        for seed in range(arguments.repeats)
        for h, o in kinds
    ]
    jobs += [
        {"halo": h, "orbits": "radial", "seed": 0, "setting": setting}
        for setting in arguments.settings
        for h in HALOS
    ]
    rows = campaign.run(
        "dwarfs",
        jobs,
        partial(work, {"chains": arguments.chains, "draws": arguments.draws}),
        arguments,
    )

    default = [row for row in rows if row["setting"] == "default"]
    groups = (
        campaign.grouped(default, "halo") | campaign.grouped(default, "orbits") | {"all": default}
    )
    campaign.print_table(
        [
            "Mocks",
            "Count",
            "rms error of M",
            "Coverage",
            "Wolf's rms error",
            "Slope: mean error",
            "Width",
            "Coverage",
            "Median ESS",
        ],
        (line(*group) for group in groups.items()),
    )
    tried = sorted(
        (row for row in rows if (row["orbits"], row["seed"]) == ("radial", 0)),
        key=lambda row: row["halo"],
    )
    campaign.print_table(
        ["Halo", "DF prior", "Error of ln M", "Error of the slope", "Least ESS"],
        (
            [
                row["halo"],
                row["setting"],
                *(f"{row[q]['error']:+.2f} ± {row[q]['sd']:.2f}" for q in ("mass", "slope")),
                f"{row['ess']:.0f}",
            ]
            for row in tried
        ),
    )


if __name__ == "__main__":
    main()
