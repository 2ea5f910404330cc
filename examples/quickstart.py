"""Fit a mock dwarf galaxy, print its mass, and save the result and its plots in output/."""

from pathlib import Path

import actionmix as am

truth = {"rho_s": 6.4e7, "r_s": 1.0}
stars = am.mock("spherical", 1000, potential="nfw", fixed=truth)
# For your own: stars = am.read_catalogue("stars.csv", units="kpc,km/s")

result = am.fit(stars, "nfw")
print(result)

mass = result.enclosed_mass(1.0)
print(f"M(<1 kpc) = {mass.mean():.3e} +- {mass.std():.1e} Msun")

folder = Path("output")
folder.mkdir(exist_ok=True)
result.save(folder / "quickstart.nc")
for kind in result.plots:
    result.plot(kind).savefig(folder / f"quickstart_{kind}.png")
