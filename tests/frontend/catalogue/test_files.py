import gzip
import re

import astropy.units as u
import h5py
import numpy as np
import pytest
from astropy.table import MaskedColumn, QTable, Table
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from actionmix.catalogue import Catalogue, limits, read_catalogue, write_catalogue
from actionmix.models.errors import InputError

KPC = "kpc,km/s"
NAMES = ["x", "y", "z", "vx", "vy", "vz"]
STARS = np.array([[1.5, -2.25, 3, 10, 20.5, -1000], [0.5, 0.25, -1, 4, 5, 6], [7, 8, 9, 1, 2, 3.5]])
HEADER = "x,y,z,vx,vy,vz\n"
ROWS = "1.5,-2.25,3,10,20.5,-1000\n0.5,0.25,-1,4,5,6\n7,8,9,1,2,3.5\n"
CLEAN = HEADER + ROWS
SPELLINGS = {
    "clean": CLEAN,
    "no header": ROWS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "commented header": "# x y z in kpc and vx vy vz in km/s\n# " + CLEAN.replace(",", " "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, no header": ROWS.replace(",", ";").replace(".", ","),
    "capitals": CLEAN.upper(),
    "underscores": "X,Y,Z,V_X,V_Y,V_Z\n" + ROWS,
    "units in header": ("x [kpc],y (kpc),z_kpc,vx [km/s],vy[km/s],vz_kms\n" + ROWS).replace(
        ",", " "
    ),
    "row of units": HEADER + "kpc,kpc,kpc,km/s,km/s,km/s\n---,---,---,---,---,---\n" + ROWS,
    "row of no units": HEADER + "-,-,-,-,-,-\n" + ROWS,
    "fortran": CLEAN.replace("-1000", "-1.0D+03"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "title": "Stars of run 7, 2024\n\n" + CLEAN,
    "title, no header": "Stars of run 7\n" + ROWS.replace(",", " "),
    "blank lines": CLEAN.replace("\n", "\n\n,,,,,\n"),
    "closing delimiter": HEADER + ROWS.replace("\n", ",\n"),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "windows": CLEAN.replace("\n", "\r\n"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": ("# caf\xe9\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
}


@pytest.fixture
def read(tmp_path):
    def read(content, units=KPC, **options):
        path = tmp_path / "stars.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_catalogue(path, units, **options)

    return read


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_reads_as_the_clean_file(read, spelling):
    assert_array_equal(read(SPELLINGS[spelling]).observed, STARS)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN, {"units": None}, "'x' states no unit.*--units"),
        (CLEAN.replace("0.25", "abc"), {}, "Row 2, column 'y': 'abc'"),
        (ROWS.replace("1.5", "abc"), {}, "Row 1, column 'x': 'abc'"),
        (CLEAN.replace("1.5", "#DIV/0!"), {}, "Row 1, column 'x': '#DIV/0!'"),
        (CLEAN.replace("0.25", "1_0"), {}, "Row 2, column 'y'"),
        (CLEAN.replace("0.25", "inf"), {}, "Row 2, column 'y'.*infinite"),
        (CLEAN.replace(",5,6", ",5"), {}, "Row 2 has 5 cells.*'vz'"),
        (CLEAN.replace(",-1000", ""), {}, "Row 1 has 5 cells"),
        (ROWS.replace(",-1000", ""), {}, "Row 1 has 5 cells"),
        (CLEAN.replace(",5,6", ",5,6,7"), {}, "Row 2 has 7 cells"),
        ("x\tv\n1,234\t2\n3\t4\n", {}, "Row 1, column 'x'"),
        ("name,x,v\na,1,2\nTotal,1,2\n", {}, "Row 2.*Total"),
        ("x,y,z\n1,2,3\n", {}, "no velocities"),
        ("x,v\n1,\n2,\n", {}, "no velocities"),
        ("x,y,z,vx,vy\n1,2,3,4,5\n", {}, "no column for vz"),
        ("a,c\n1,2\n", {}, "no positions.*a, c"),
        ("x,x,v\n1,2,3\n", {}, "could each be x"),
        ("1 2 3 4\n", {}, "4 columns and no header.*--columns"),
        ("0 " + "1 " * 6, {"columns": NAMES}, "6 names for 7 columns"),
        (CLEAN, {"rename": {"vz": "w"}}, "'w'"),
        (CLEAN, {"rename": {"speed": "vz"}}, "not a role"),
        (CLEAN, {"distance": 10}, "--distance"),
        (CLEAN, {"frame": "z_sun=0 pc"}, "--frame"),
        (CLEAN, {"dimensions": 4}, "--dimensions"),
        ("x [kg],v\n1,2\n", {}, "is in kg"),
        ("x [cubits],v\n1,2\n", {}, "unknown unit"),
        ("x [pc],v\n1,2\n", {"units": "natural"}, "natural"),
        ("x,v,v_err\n1,2,1\n1,2,-1\n", {}, "Row 2, column 'v_err'"),
        ("x,v,e_x,e_v,x_v_corr\n1,2,1,1,1.5\n", {}, "Row 1, column 'x_v_corr'"),
        (HEADER, {}, "no rows"),
        ("", {}, "empty"),
        (bytes(range(256)), {}, "not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], {}, "cannot be read"),
        (b"SIMPLE  = damaged", {}, "cannot be read as fits"),
    ],
)
def test_bad_files_name_the_file_and_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=rf"stars\.csv: .*{message}"):
        read(content, **options)


def test_absent_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_catalogue(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_catalogue(tmp_path)


def test_stated_units_are_converted_or_kept(read):
    content = "x [pc],v [m/s],v_err\n500,2000,100\n"
    assert str(read(content, None).units) == "pc,m/s"
    assert_allclose(read(content).observed, [[0.5, 2]])
    assert_allclose(read(content).covariance, [[[0, 0], [0, 0.01]]])


def test_blank_cells_are_missing_and_counted(read):
    stars = read(CLEAN.replace("0.25", ""))
    assert_array_equal(stars.observed, np.where(STARS == 0.25, np.nan, STARS))
    assert "y for 1 star" in stars.describe()


def test_naming_and_renaming(read):
    stars = read(ROWS, columns="_,x[pc],v,...")
    assert_allclose(stars.observed, STARS[:, 1:3] * [1e-3, 1])
    assert_array_equal(stars.column("col6"), STARS[:, 5])
    stars = read("x,v,v_err,speed,e_speed\n1,2,3,4,5\n", rename={"vx": "SPEED"})
    assert (stars.observed[0, 1], stars.covariance[0, 1, 1]) == (4, 25)
    assert read("x,v,v_err\n1,2,3\n", rename={"vx_err": "_"}).is_exact


def test_other_columns_keep_their_type(read):
    stars = read('name id x v p\n"NGC 104" 6146269999268293761 1 2 0.5\n1_2 7 3 4 nan\n')
    assert stars.column("NAME").tolist() == ["NGC 104", "1_2"]
    assert stars.column("id").tolist() == [6146269999268293761, 7]
    assert_array_equal(stars.column("p"), [0.5, np.nan])


@pytest.mark.parametrize("format", ["ascii.ecsv", "fits", "votable", "hdf5", "ascii.mrt"])
def test_formats_are_told_by_content(tmp_path, format):
    table = Table(STARS * 1000, names=NAMES, units=["pc"] * 3 + ["m/s"] * 3)
    options = {"path": "stars", "serialize_meta": True} if format == "hdf5" else {}
    table.write(tmp_path / "stars", format=format, **options)
    assert_allclose(read_catalogue(tmp_path / "stars", KPC).observed, STARS)


def test_a_bad_cell_in_ecsv_names_its_row(tmp_path, read):
    Table(STARS, names=NAMES).write(tmp_path / "stars.ecsv")
    with pytest.raises(InputError, match="Row 2, column 'y'"):
        read((tmp_path / "stars.ecsv").read_text().replace("0.25", "abc"))


def test_array_files(tmp_path):
    np.save(tmp_path / "bare.npy", STARS)
    np.savez(tmp_path / "bare.npz", stars=STARS, seed=3)
    np.savez(tmp_path / "named.npz", **dict(zip(NAMES, STARS.T, strict=True)))
    np.savez(tmp_path / "vectors.npz", positions=STARS[:, :3], velocities=STARS[:, 3:])
    with h5py.File(tmp_path / "vectors.h5", "w") as file:
        file["x"], file["v"] = STARS[:, :3] * 1000, STARS[:, 3:]
        file["x"].attrs["unit"] = "pc"
    for path in tmp_path.iterdir():
        assert_allclose(read_catalogue(path, KPC).observed, STARS, err_msg=path.name)


def test_pickles_are_not_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", STARS.astype(object))
    np.savez(tmp_path / "objects.npz", stars=STARS.astype(object))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="cannot be read"):
            read_catalogue(path, KPC)


def test_sources_in_memory():
    table = Table(STARS, names=NAMES)
    quantities = QTable(STARS * 1000, names=NAMES, units=[u.pc] * 3 + [u.m / u.s] * 3)
    sources = [table, quantities, table.to_pandas(), table.as_array(), dict(table), STARS.tolist()]
    for source in [*sources, Catalogue(STARS[:, :3], STARS[:, 3:], KPC)]:
        assert_allclose(read_catalogue(source, KPC).observed, STARS)
    table["vz"] = MaskedColumn([1, 2, 3], mask=[False, True, False])
    for source in (table, table.to_pandas(), QTable(table, units={"vz": "km/s"})):
        assert_array_equal(read_catalogue(source, KPC).observed[:, 5], [1, np.nan, 3])
    with pytest.raises(InputError, match="'v' has 1 row but 'x' has 2"):
        read_catalogue({"x": [1, 2], "v": [1]}, KPC)


def test_size_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_STARS", 500)
    with pytest.raises(InputError, match="limit of 500 stars"):
        read(HEADER + ROWS * 400 + "never reached\n")
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(gzip.compress((HEADER + ROWS * 100).encode()))


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".dat", ".ecsv", ".fits", ".vot", ".h5"])
@pytest.mark.parametrize("kind", ["cartesian", "projected"])
def test_written_catalogues_read_back(tmp_path, suffix, kind):
    root = np.random.default_rng(0).normal(size=(3, 6, 6))
    extra = {"label": ["=1+1", "a, b", "\u03c9 Cen"], "feh": [-1.5, np.nan, 0.25]}
    x, v = STARS[:, :3], np.where(STARS[:, 3:] == 5, np.nan, STARS[:, 3:])
    stars = Catalogue(x, v, "AU,AU/yr", covariance=root @ root.mT, extra=extra)
    stars = stars.projected() if kind == "projected" else stars
    write_catalogue(stars, tmp_path / f"stars{suffix}")
    back = read_catalogue(tmp_path / f"stars{suffix}")
    assert (back.kind, back.units) == (kind, stars.units)
    assert_allclose(back.observed, stars.observed, rtol=1e-14)
    assert_allclose(back.covariance, stars.covariance, rtol=1e-12)
    for name, values in extra.items():
        assert_array_equal(back.column(name), values)


@given(
    arrays(
        float,
        st.tuples(st.just(2), st.integers(1, 4), st.integers(1, 3)),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    )
)
def test_csv_keeps_every_bit(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "bits.csv"
    stars = Catalogue(*values, "natural")
    write_catalogue(stars, path)
    assert_array_equal(read_catalogue(path, "natural").observed, stars.observed)


def test_text_is_not_written_as_a_formula(tmp_path):
    stars = Catalogue([1, 2], [-3, 4], KPC, extra={"@name": ["=A1", "-B2"]})
    write_catalogue(stars, tmp_path / "stars.csv")
    expected = "x [kpc],vx [km/s],'@name\n1.0,-3.0,'=A1\n2.0,4.0,'-B2\n"
    assert (tmp_path / "stars.csv").read_text() == expected
    with pytest.raises(InputError, match=r"\.csv"):
        write_catalogue(stars, tmp_path / "stars.xlsx")
