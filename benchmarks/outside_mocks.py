"""Accuracy on catalogues made by another code, against the known-DF fits that come with them.

The folder holds .npz files with `stars`, `r_s`, `radii`, `ln_mass_true` and `ln_mass_known_df`.
"""

from functools import partial
from pathlib import Path

import numpy as np
from numpyro.distributions import LogUniform

import actionmix as am
from benchmarks import campaign
from benchmarks.campaign import Row, column

METHODS = ("gibbs", "vb")


def work(folder: Path, family: str, index: int) -> Row:
    """Default fits, but with the reference's range of r_s."""
    with np.load(folder / f"{family}.npz") as data:
        stars = am.Catalogue(*np.hsplit(data["stars"][index], 2), units="kpc,km/s")
        radii, truth = data["radii"], data["ln_mass_true"]
        priors = {"r_s": LogUniform(*(data["r_s"] * np.exp([-1.8, 1.8])))}
        row = {"known": {"error": data["ln_mass_known_df"][index] - truth}}
    for method in METHODS:
        result = am.fit(stars, "nfw", method=method, priors=priors, seed=index, progress=False)
        row[method] = campaign.score(np.log(result.enclosed_mass(radii)), truth) | {
            "warnings": result.warnings
        }
    return row


def main() -> None:
    options = campaign.parser(__doc__)
    options.add_argument("folder", type=Path)
    arguments = options.parse_args()
    sizes = {
        path.stem: len(np.load(path)["stars"]) for path in sorted(arguments.folder.glob("*.npz"))
    }
    jobs = [
        {"family": family, "index": i}
        for i in range(max(sizes.values()))
        for family in sizes
        if i < sizes[family]
    ]
    rows = campaign.run("outside_mocks", jobs, partial(work, arguments.folder), arguments)
    campaign.print_table(
        [
            "Family",
            "Catalogues",
            *(f"`{m}` {what}" for m in METHODS for what in ("÷ known DF", "coverage")),
        ],
        (
            [
                family,
                len(own),
                *(
                    text
                    for m in METHODS
                    for text in (
                        campaign.ratio(column(own, m, "error"), column(own, "known", "error")),
                        campaign.coverage(own, m),
                    )
                ),
            ]
            for family, own in (campaign.grouped(rows, "family") | {"all": rows}).items()
        ),
    )


if __name__ == "__main__":
    main()
