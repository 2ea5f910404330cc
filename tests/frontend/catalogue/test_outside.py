"""The small files of faults that lie beside the checkout, against the clean ones there."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from actionmix import ActionmixWarning, read_catalogue

DWARF = {"distance": 90, "centre": (17.3, -41.6)}
RIGHT = {
    "dwarf": "errors_verr.csv errors_std.csv errors_lower_upper.csv ra_sexagesimal_degrees.csv "
    "b1950.csv extinction_rv.csv vizier_two_ra.tsv units_bracketed.txt journal.txt later_hdu.fits "
    "id_not_name.vot ra_in_three_columns.csv ipac.tbl tabular.tex dwarf.parquet dwarf.xlsx "
    "pm_no_errors.csv repeats.csv",
    "dwarf_pm": "errors_em_ep.csv",
    "dwarf_xy": "xy_with_pm.csv",
    "field": "distance_vizier.tsv blank_beats_full.csv distance_dm.csv distance_cone.csv v_gsr.csv",
    "field_gaps": "sentinels.csv bulk_null.ecsv dashes.mrt",
    "cartesian": "units_in_comment.txt cylindrical.csv cylindrical_vrad.csv gadget_comoving.hdf5 "
    "gadget_types.hdf5 gadget_split.0.hdf5 count_first.txt transposed.csv snapshot_off_centre.csv",
}
SETTLED_BY = {
    "pm_no_errors.csv": {"rename": {"pmra": "_", "pmdec": "_"}},
    "repeats.csv": {"repeats": "merge"},
    "distance_dm.csv": {"rename": {"parallax": "parallax"}},
    "distance_cone.csv": {"rename": {"parallax": "parallax"}},
    "v_gsr.csv": {"frame": "galcen_v_sun=12.9,245.6,7.78 km/s"},
    "snapshot_off_centre.csv": {"centre": "auto"},
}


@pytest.mark.parametrize(
    ("clean", "name"), [(clean, name) for clean, names in RIGHT.items() for name in names.split()]
)
def test_each_case_is_right_or_warns_until_it_is_settled(shared, clean, name):
    folder, options = shared / "catalogue_cases", DWARF if "dwarf" in clean else {}
    expected = read_catalogue(folder / f"clean_{clean}.csv", "kpc,km/s", **options)
    if name == "errors_std.csv":
        options = options | {"rename": {"vlos": "vel_calib"}}
    if name in SETTLED_BY:
        with pytest.warns(ActionmixWarning):
            read_catalogue(folder / name, "kpc,km/s", **options)
    stars = read_catalogue(folder / name, "kpc,km/s", **options | SETTLED_BY.get(name, {}))
    with warnings.catch_warnings(action="ignore"):  # a coordinate that no star has
        scatter = np.nanstd(expected.observed, axis=0)
    assert_allclose(stars.observed / scatter, expected.observed / scatter, rtol=0, atol=1e-3)
    assert_allclose(stars.errors, expected.errors, rtol=1e-3)
