"""The Milky Way's mass profile from its globular clusters, with their errors.

    python examples/milky_way.py CLUSTERS.txt

The file is the table of Vasiliev & Baumgardt (2021, MNRAS 505, 5978) in the repository
GalacticDynamics-Oxford/GaiaTools, or any other with ra, dec, distance, proper motions and vlos.
"""

import math
import sys
from pathlib import Path

import numpyro.distributions as dist

import actionmix as am

clusters = am.read_catalogue(sys.argv[1], units="kpc,km/s")
print(clusters.describe())

# The disc and the bulge stand as one sphere of roughly known mass, beside the dark halo.
result = am.fit(
    clusters,
    "hernquist+nfw",
    priors={"hernquist.mass": dist.LogNormal(math.log(6e10), 0.3)},
    fixed={"hernquist.r_s": 2.0},
    mass_at=[20, 50],
)
print(result)

folder = Path("output")
folder.mkdir(exist_ok=True)
result.save(folder / "milky_way.nc")
for kind in result.plots:
    result.plot(kind).savefig(folder / f"milky_way_{kind}.png")
