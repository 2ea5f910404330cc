"""Write the packaged table of the planets: `python -m benchmarks.make_planets`.

It needs the packages `jplephem` and `de421`.
"""

from pathlib import Path

import de421
import numpy as np
from astropy.table import Table
from jplephem.ephem import Ephemeris
from scipy.spatial.transform import Rotation

JULIAN_DATE = 2454922.5
OBLIQUITY = np.radians(84381.448 / 3600)  # of the J2000 ecliptic
DAYS_PER_YEAR = 365.25
PLANETS = ("Mercury", "Venus", "Earth", "Mars", "Jupiter", "Saturn", "Uranus", "Neptune")
PATH = Path(__file__).resolve().parents[1] / "frontend" / "data" / "planets.ecsv"


def planets() -> Table:
    """Barycentric positions and velocities in the J2000 ecliptic frame."""
    ephemeris = Ephemeris(de421)

    def state(body: str) -> np.ndarray:
        """Equatorial, in km and km/day."""
        if body == "earth":
            return state("earthmoon") - ephemeris.earth_share * state("moon")
        return np.array(ephemeris.position_and_velocity(body, JULIAN_DATE))[..., 0]

    to_ecliptic = Rotation.from_euler("x", -OBLIQUITY).as_matrix()
    states = np.array([state(name.lower()) for name in PLANETS]) @ to_ecliptic.T / ephemeris.AU
    states[:, 1] *= DAYS_PER_YEAR
    return Table(
        [PLANETS, *states.reshape(-1, 6).T.round(10)],
        names=("planet", "x", "y", "z", "vx", "vy", "vz"),
        units=(None, *["AU"] * 3, *["AU/yr"] * 3),
        meta={
            "epoch": f"2009-04-01 00:00 TDB (JD {JULIAN_DATE})",
            "frame": "Solar-system barycentre, J2000 ecliptic",
            "credit": "Computed from the DE421 ephemeris of NASA's Jet Propulsion Laboratory (JPL)",
            "note": "From Mars outwards, each row is the barycentre of the planet and its moons",
        },
    )


if __name__ == "__main__":
    planets().write(PATH, overwrite=True)
