"""The mass of the Fornax dwarf spheroidal from line-of-sight velocities.

    python examples/fornax.py for_justin1_spec.dat

The velocities are those of Walker et al. (2009, AJ 137, 3100), as tabulated in the repository
justinread/gravsphere. The distance and the half-light radius are from the Local Volume Database
(Pace 2025).
"""

import sys
from pathlib import Path

import numpy as np

import actionmix as am

DISTANCE, HALF_LIGHT_RADIUS = 142.6, 0.695

columns = "_,_,_,_,R[arcmin],_,vlos,vlos_err,_,_,_,_,_,_,_,member,..."
stars = am.read_catalogue(sys.argv[1], "kpc,km/s", columns=columns, distance=DISTANCE)
print(stars.describe())

radius = 4 / 3 * HALF_LIGHT_RADIUS
result = am.fit(
    stars,
    "gnfw",
    half_light_radius=HALF_LIGHT_RADIUS,
    membership="member",
    mass_at=[radius / 2, radius, 2 * radius],
    checkpoint="output/checkpoints",
)
print(result)
log_mass = np.log10(result.enclosed_mass(radius))
print(f"log10 M(<{radius:.2f} kpc) = {log_mass.mean():.3f} +- {log_mass.std():.3f}")

result.save(Path("output") / "fornax.nc")
for kind in result.plots:
    result.plot(kind).savefig(Path("output") / f"fornax_{kind}.png")
