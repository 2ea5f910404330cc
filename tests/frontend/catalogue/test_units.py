import astropy.units as u
import numpy as np
import pytest

from actionmix.models.errors import InputError
from actionmix.units import Units


@pytest.mark.parametrize(
    ("text", "G"),
    [
        ("kpc,km/s", 4.300917e-6),
        ("pc,km/s", 4.300917e-3),
        ("AU,AU/yr", 4 * np.pi**2),
        ("natural", 1.0),
    ],
)
def test_known_constants_and_round_trip(text, G):
    units = Units.parse(text)
    np.testing.assert_allclose(units.G, G, rtol=1e-4)
    assert str(units) == text
    assert Units.parse(units) == Units.parse(str(units))


def test_spelling_does_not_matter():
    assert Units.parse(" KPC , km s-1") == Units("kpc", "km / s")


@pytest.mark.parametrize("text", ["kpc", "km/s,kpc", "kpc,kpc", "furlongs,km/s", ",", ""])
def test_bad_units_name_the_option(text):
    with pytest.raises(InputError, match="--units"):
        Units.parse(text)


def test_labels():
    units = Units.parse("kpc,km/s")
    assert units.label(length=-3, mass=1) == "Msun/kpc^3"
    assert units.label(length=1, velocity=1) == "kpc km/s"
    assert units.label(velocity=2) == "(km/s)^2"
    assert units.label(length=-1, velocity=1) == "km/s/kpc"
    assert units.label(length=-1) == "1/kpc"
    assert units.label() == Units.parse("natural").label(mass=1) == ""


def test_quantities_become_plain_floats():
    units = Units.parse("kpc,km/s")
    assert units.as_length(500 * u.pc) == units.as_length("500 pc") == units.as_length(0.5) == 0.5
    assert type(units.as_velocity([1000, 2000] * u.m / u.s)) is np.ndarray
    with pytest.raises(InputError, match="length"):
        units.as_length(1 * u.s)
    with pytest.raises(InputError, match="natural"):
        Units.parse("natural").as_length(1 * u.pc)
