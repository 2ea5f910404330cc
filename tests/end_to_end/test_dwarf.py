"""A line-of-sight fit with every parameter free, against its truth. A bias of 30% fails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import actionmix as am

pytestmark = pytest.mark.xdist_group("surveys")


@pytest.mark.filterwarnings("ignore::actionmix.ActionmixWarning")
def test_line_of_sight_velocities_give_the_mass_and_predict_the_data(tmp_path):
    halo = {"potential": "isochrone", "fixed": {"mass": 1e9, "r_s": 0.5}, "profile": "plummer"}
    dwarf = am.mock("spherical", 1000, scale=0.3, velocity_error=2.0, projected=True, **halo)
    R, vlos = dwarf.observed[:, [0, 5]].T
    stars = am.Catalogue.line_of_sight(R, vlos + 55, 2.0, units="kpc,km/s")
    lengths = {"chains": 2, "warmup": 100, "draws": 150}
    result = am.fit(stars, "isochrone", half_light_radius=0.3, progress=False, **lengths)

    a = np.hypot(0.4, 0.5)
    mass = np.log(result.enclosed_mass(0.4) / (1e9 * 0.4**3 / (a * (0.5 + a) ** 2)))
    errors = mass, result["systemic_vlos"] - 55, result.anisotropy(0.4)
    for error, widest in zip(errors, (0.085, 1.0, 0.25), strict=True):
        assert abs(error.mean()) / 3 < error.std() < widest
    assert [row["r"] for row in result.summary()["anisotropy"]] == [0.2, 0.4, 0.8]
    wolf = 4 * (vlos.var() - 4) * 0.3 / 4.30091e-6
    assert_allclose(result.summary()["wolf"]["mass"], wolf, rtol=1e-3)

    predicted, observed = (result.groups["predictions"][name] for name in ("predicted", "observed"))
    assert (abs(predicted.mean("replica") - observed) < 3.5 * predicted.std("replica")).all()
    result.save(tmp_path / "dwarf.nc")
    assert len(am.load(tmp_path / "dwarf.nc").plot("projected").axes) == 6
