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
    "very radial": {"anisotropy_radius": 0.25},
    "tangential": {"beta": -0.5},
}
KINDS = list(itertools.product(HALOS, ORBITS))
SCALE = 0.25
QUANTITIES = {
    "enclosed_mass": ("ln M", "Wolf's rms error"),
    "density_slope": ("Density slope", "Relative width"),
    "anisotropy": ("Anisotropy",),
}


def tracer_density(x: np.ndarray) -> np.ndarray:
    """Plummer's profile with a weak cusp, without which an isotropic DF in a cusp is negative."""
    return x**-0.1 * (1 + x**2) ** -2.45


def half_light_radius() -> float:
    """In three dimensions."""
    x = np.geomspace(1e-4, 1e4, 20001)
    inside = np.cumsum(x**3 * tracer_density(x))
    return SCALE * float(np.interp(0.5, inside / inside[-1], x))


def work(lengths: dict, halo: str, orbits: str, seed: int, setting: str) -> Row:
    """ln M, the density slope and the anisotropy at the half-light radius, and Wolf's mass."""
    own = len(KINDS) * seed + KINDS.index((halo, orbits))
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
    name, _, value = setting.partition("=")
    changed, r = {name: float(value)} if value else {}, half_light_radius()
    result = am.fit(stars, "gnfw", seed=own, mass_at=r, progress=False, **lengths, **changed)

    potential, summary = get_potential("gnfw", stars.units.G), result.summary()
    r_a = ORBITS[orbits].get("anisotropy_radius", np.inf)
    truths = {
        "enclosed_mass": np.log(potential.enclosed_mass(r, HALOS[halo])),
        "density_slope": float(potential.density_slope(r, HALOS[halo])),
        "anisotropy": ORBITS[orbits].get("beta", r**2 / (r**2 + r_a**2)),
    }
    draws = np.log(result.enclosed_mass(r)), result.density_slope(r), result.anisotropy(r)
    row = {
        name: campaign.score(x, truth) | {"truth": truth, "ess": summary[name][0]["ess_bulk"]}
        for x, (name, truth) in zip(draws, truths.items(), strict=True)
    }
    wolf = summary["wolf"]
    error = np.log(wolf["mass"] / potential.enclosed_mass(wolf["r"], HALOS[halo]))
    return row | {"wolf": {"error": error}}


def accuracy(label: str, rows: list[Row], name: str) -> list:
    """One row of the table of one quantity."""
    errors, widths = column(rows, name, "error"), column(rows, name, "sd")
    line = [
        label,
        len(rows),
        f"{errors.mean():+.3f}",
        f"{campaign.rms(errors):.3f}",
        f"{widths.mean():.3f}",
        campaign.coverage(rows, name),
        f"{np.median(column(rows, name, 'ess')):.0f}",
    ]
    if name == "enclosed_mass":
        line.append(f"{campaign.rms(column(rows, 'wolf', 'error')):.3f}")
    if name == "density_slope":
        line.append(f"{np.mean(widths / -column(rows, name, 'truth')):.0%}")
    return line


def sensitivity(setting: str, rows: list[Row], default: list[Row]) -> list:
    """How far another DF prior moves the same mocks' means, and how it changes their widths."""
    by_mock = {(row["halo"], row["orbits"], row["seed"]): row for row in default}
    rows = [row for row in rows if (row["halo"], row["orbits"], row["seed"]) in by_mock]
    if not rows:
        return [setting, 0]
    twins = [by_mock[row["halo"], row["orbits"], row["seed"]] for row in rows]
    line = [setting, len(rows)]
    for name in QUANTITIES:
        error, width = (column(twins, name, key) for key in ("error", "sd"))
        shifts = np.abs(column(rows, name, "error") - error) / width
        ratio = np.mean(column(rows, name, "sd") / width)
        line.append(f"{campaign.rms(shifts):.2f} ({shifts.max():.2f}); {ratio:.2f}")
    ess = column(rows, "density_slope", "ess") / column(twins, "density_slope", "ess")
    return [*line, f"{np.median(ess):.1f}"]


def main() -> None:
    options = campaign.parser(__doc__)
    options.add_argument("--repeats", type=int, default=4, help="mocks of each of the eight kinds")
    options.add_argument(
        "--settings",
        nargs="*",
        default=["alpha=0.2", "alpha=4", "min_width=0.1"],
        help="other DF priors, each tried on three of the mocks",
    )
    options.add_argument("--chains", type=int)
    options.add_argument("--draws", type=int)
    arguments = options.parse_args()
    jobs = [
        {"halo": halo, "orbits": orbits, "seed": seed, "setting": "default"}
        for seed in range(arguments.repeats)
        for halo, orbits in KINDS
    ]
    jobs += [
        {"halo": halo, "orbits": orbits, "seed": 0, "setting": setting}
        for setting in arguments.settings
        for halo, orbits in (("cusp", "radial"), ("cusp", "tangential"), ("core", "radial"))
    ]
    lengths = {"chains": arguments.chains, "draws": arguments.draws}
    rows = campaign.run("dwarfs", jobs, partial(work, lengths), arguments)

    by_setting = campaign.grouped(rows, "setting")
    default = by_setting.pop("default", [])
    groups = campaign.grouped(default, "halo") | campaign.grouped(default, "orbits")
    for name, (title, *extra) in QUANTITIES.items():
        campaign.print_table(
            [title, "Mocks", "Mean error", "rms error", "Width", "Coverage", "Median ESS", *extra],
            (accuracy(*group, name) for group in (groups | {"all": default}).items()),
        )
    campaign.print_table(
        ["DF prior", "Mocks", *(title for title, *_ in QUANTITIES.values()), "ESS ratio"],
        (sensitivity(*group, default) for group in sorted(by_setting.items())),
    )


if __name__ == "__main__":
    main()
