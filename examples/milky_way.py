"""The Milky Way's mass profile from its globular clusters, with their errors.

    python examples/milky_way.py CLUSTERS.txt

The file is the table of Vasiliev & Baumgardt (2021, MNRAS 505, 5978) in the repository
GalacticDynamics-Oxford/GaiaTools, or any other with ra, dec, distance, proper motions and vlos.
"""

import sys
from pathlib import Path

import actionmix as am

clusters = am.read_catalogue(sys.argv[1], units="kpc,km/s")
print(clusters.describe())

# The disc and the bulge stand as one sphere whose mass is fitted, beside the dark halo.
options = {"mass_at": [10, 20, 50], "fixed": {"hernquist.r_s": 2.0}}
result = am.fit(clusters, "hernquist+nfw", **options)
print(result)

folder = Path("output")
folder.mkdir(exist_ok=True)
result.save(folder / "milky_way.nc")
for kind in result.plots:
    result.plot(kind).savefig(folder / f"milky_way_{kind}.png")
