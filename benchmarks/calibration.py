"""Accuracy and coverage against the known-DF fit, for six DFs and four sample sizes."""

import numpy as np
from numpyro.distributions import LogUniform

import actionmix as am
from benchmarks import campaign, rivals
from benchmarks.campaign import Row, column
from benchmarks.known_df import known_df_fit
from benchmarks.tracers import HALO, TRACERS, TRUTH

R_S_RANGE = (float(np.exp(-1.8)), float(np.exp(1.8)))
FITS = {"gibbs": {}, "vb": {"method": "vb"}, "one blob": {"method": "vb", "truncation": 1}}
_RIVALS = ("virial", "entropy", "roulette")


def work(tracer: str, n: int, seed: int) -> Row:
    """ln M at the 20th and 80th percentiles of radius, by every method."""
    x, v = TRACERS[tracer].draw(np.random.default_rng([seed, n, list(TRACERS).index(tracer)]), n)
    radii = np.quantile(np.linalg.norm(x, axis=1), [0.2, 0.8])
    truth = np.log(np.asarray(HALO.enclosed_mass(radii, TRUTH)))
    known = known_df_fit(TRACERS[tracer], x, v, radii, R_S_RANGE)
    row = {"known": campaign.score_summary(known.mean, known.sd, known.quantiles, truth)}
    row |= {
        name: {"error": mass - truth}
        for name, mass in rivals.estimates(x, v, radii, R_S_RANGE).items()
    }
    stars, priors = am.Catalogue(x, v, units="natural"), {"r_s": LogUniform(*R_S_RANGE)}
    for name, options in FITS.items():
        result = am.fit(stars, "nfw", priors=priors, seed=seed, progress=False, **options)
        row[name] = campaign.score(np.log(result.enclosed_mass(radii)), truth) | {
            "warnings": result.warnings
        }
    return row


def line(label: str, rows: list[Row]) -> list:
    """Errors are pooled in units of the known-DF fit's typical width for that DF and size."""
    groups = [(row["tracer"], row["n"]) for row in rows]
    widths = column(rows, "known", "sd")
    scales = np.array([widths[[group == other for other in groups]].mean(0) for group in groups])
    known = column(rows, "known", "error") / scales
    ratios = {
        name: campaign.ratio(column(rows, name, "error") / scales, known)
        for name in (*FITS, *_RIVALS)
    }
    return [
        label,
        len(rows),
        *(
            text
            for name in ("gibbs", "vb")
            for text in (ratios[name], campaign.coverage(rows, name))
        ),
        f"{np.mean(column(rows, 'gibbs', 'sd') / scales):.2f}",
        *(ratios[name].split()[0] for name in ("one blob", *_RIVALS)),
    ]


def main() -> None:
    options = campaign.parser(__doc__)
    options.add_argument(
        "--sizes",
        nargs="+",
        default=["30:40", "100:40", "1000:40", "10000:40"],
        help="STARS:CATALOGUES",
    )
    arguments = options.parse_args()
    sizes = [tuple(map(int, size.split(":"))) for size in arguments.sizes]
    jobs = [
        {"tracer": tracer, "n": n, "seed": seed}
        for n, count in sizes
        for seed in range(count)
        for tracer in TRACERS
    ]
    rows = sorted(
        campaign.run("calibration", jobs, work, arguments),
        key=lambda row: (row["n"], list(TRACERS).index(row["tracer"])),
    )
    headings = [
        "Catalogues",
        "`gibbs`",
        "Coverage",
        "`vb`",
        "Coverage",
        "`gibbs` width",
        "One blob",
        "Virial",
        "Entropy",
        "Roulette",
    ]
    campaign.print_table(
        ["Stars", *headings], (line(n, own) for n, own in campaign.grouped(rows, "n").items())
    )
    for label, chosen in {
        "30 and 100": lambda n: n < 1000,
        "1000 and more": lambda n: n >= 1000,
    }.items():
        by_tracer = campaign.grouped([row for row in rows if chosen(row["n"])], "tracer")
        campaign.print_table(
            [f"DF, {label} stars", *headings], (line(*pair) for pair in by_tracer.items())
        )


if __name__ == "__main__":
    main()
