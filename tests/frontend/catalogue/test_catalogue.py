import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from actionmix.catalogue import Catalogue
from actionmix.models.errors import InputError

KPC = "kpc,km/s"
X, V = np.random.default_rng(0).normal(size=(2, 5, 3))


@pytest.mark.parametrize("stars", [1, 3, 5])
def test_arrays_are_never_transposed(stars):
    catalogue = Catalogue(X[:stars], V[:stars], KPC)
    assert_array_equal(catalogue.positions, X[:stars])
    assert_array_equal(catalogue.velocities, V[:stars])
    assert (len(catalogue), catalogue.dimensions, catalogue.is_exact) == (stars, 3, True)


def test_quantities_give_or_take_the_units():
    line = Catalogue(X[:, 0] * u.pc, V[:, 0] * u.km / u.s)
    assert (str(line.units), line.dimensions) == ("pc,km/s", 1)
    assert_allclose(Catalogue(X * u.pc, V, KPC).positions, X / 1000)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((X, V), {}, "need units"),
        ((X.T, V.T, KPC), {}, "Transpose"),
        ((X, V[:4], KPC), {}, "must match"),
        ((X[:0], V[:0], KPC), {}, "no stars"),
        (([1, np.inf], [1, 2], KPC), {}, "Row 2.*infinite"),
        (([1, 2], [1, 2], KPC), {"velocity_errors": [1, -1]}, "Row 2.*negative"),
        ((X[:3], V[:3], KPC), {"velocity_errors": [1, 2, 3]}, r"\(3, 1\) for one error a star"),
        (([1, 2], [1, 2], KPC), {"covariance": [np.eye(2), [[1, 2], [2, 1]]]}, "Row 2.*definite"),
        (([1], [1], KPC), {"covariance": [[1, 0.5], [0, 1]]}, "symmetric"),
        (([1], [1], KPC), {"covariance": [[0, 0.5], [0.5, 1]]}, "definite"),
        ((X, V, KPC), {"covariance": np.eye(6), "velocity_errors": 1}, "not both"),
        ((X, V, KPC), {"extra": {"feh": [1, 2]}}, "5 stars"),
    ],
)
def test_bad_arrays_are_explained(arguments, options, message):
    with pytest.raises(InputError, match=message):
        Catalogue(*arguments, **options)


def test_it_is_immutable_and_owns_its_arrays():
    x = X.copy()
    catalogue = Catalogue(x, V, KPC)
    x[:] = 0
    assert_array_equal(catalogue.positions, X)
    with pytest.raises(ValueError, match="read-only"):
        catalogue.positions[0] = 1
    with pytest.raises(AttributeError):
        catalogue.kind = "sky"


def test_missing_values_have_no_variance_and_blank_errors_are_not_exact():
    catalogue = Catalogue([1, 2, 3, 4], [1, np.nan, 3, 4], KPC, velocity_errors=[1, 9, np.nan, 2])
    assert_array_equal(catalogue.covariance[:, 1, 1], [1, 0, 4, 4])
    assert "largest" in catalogue.notes[0]
    assert not Catalogue([1, 2], [1, np.nan], KPC).is_exact


def test_subsets_keep_rows_errors_and_columns():
    extra = {"Pop": list("abcde"), "FeH": ["-1", "", "-2", "nan", "0.5"]}
    errors = np.arange(1.0, 6.0)
    subset = Catalogue(X, V, KPC, velocity_errors=errors, extra=extra)[1:][errors[1:] != 3][[2, 0]]
    assert_array_equal(subset.rows, [5, 2])
    assert_array_equal(subset.covariance[:, 3, 3], [25, 4])
    assert_array_equal(subset.column("pop"), ["e", "b"])
    assert_array_equal(subset.column("feh"), [0.5, np.nan])
    with pytest.raises(InputError, match="Pop, FeH"):
        subset.column("age")
    with pytest.raises(InputError, match="no stars"):
        subset[:0]


def test_a_stated_velocity_error_fills_only_the_axes_without_one():
    catalogue = Catalogue(X, V, KPC, velocity_errors=[0, 0, 1]).with_velocity_error(2)
    assert_array_equal(catalogue.covariance[0], np.diag([0, 0, 0, 4, 4, 1]))
    with pytest.raises(InputError, match="--velocity-error"):
        catalogue.with_velocity_error(-1)


def test_dropping_dimensions():
    catalogue = Catalogue(X, V, KPC, velocity_errors=[0, 0, 1])
    plane = catalogue.with_dimensions(2)
    assert_array_equal(plane.observed, np.hstack([X[:, :2], V[:, :2]]))
    assert plane.is_exact
    with pytest.raises(InputError, match="--dimensions"):
        plane.with_dimensions(3)


def test_projection_and_line_of_sight_agree():
    seen = Catalogue(np.abs(X) * [1, 0, 1], V, KPC, velocity_errors=2).projected()
    built = Catalogue.line_of_sight(np.abs(X[:, 0]), V[:, 2], 2, units=KPC)
    assert seen.kind == built.kind == "projected"
    assert_array_equal(seen.observed, built.observed)
    assert_array_equal(seen.covariance, built.covariance)
    with pytest.raises(InputError, match="Row 2"):
        Catalogue.line_of_sight([1, -1], [0, 0], units=KPC)
