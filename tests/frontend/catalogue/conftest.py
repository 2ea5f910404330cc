import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from actionmix import ActionmixWarning, read_catalogue

STARS = 40


class Sample:
    """Clean columns, the options that they need, and ways to read changed copies of them."""

    def __init__(self, columns, folder, **options):
        self.columns, self.folder, self.options = columns, folder, {"units": "kpc,km/s", **options}
        self.clean = read_catalogue(columns, **self.options)

    def __getitem__(self, name):
        return self.columns[name]

    def but(self, *without, **changes):
        return {name: x for name, x in self.columns.items() if name not in without} | changes

    def text(self, head, columns, delimiter=" ", end="", foot=""):
        rows = (delimiter.join(map(str, row)) + end for row in zip(*columns, strict=True))
        path = self.folder / "stars.txt"
        path.write_text("\n".join([head, *rows, foot]), encoding="utf-8")
        return path

    def read(self, source, **options):
        """Any warning fails the test."""
        return read_catalogue(source, **self.options | options)

    def same(self, source, clean=None, **options):
        stars, clean = self.read(source, **options), self.clean if clean is None else clean
        assert stars.kind == clean.kind
        assert_allclose(stars.observed, clean.observed, rtol=1e-6, atol=1e-5)
        assert_allclose(stars.errors, clean.errors, rtol=1e-6, atol=1e-9)
        return stars

    def doubted(self, source, message, **options):
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            stars = self.read(source, **options)
        assert [(w.category, str(w.message)) for w in raised] == [
            (ActionmixWarning, text) for text in stars.warnings
        ]
        assert re.search(message, " ".join(stars.warnings))
        return stars


@pytest.fixture
def dwarf(tmp_path):
    """On the equator, so that declinations such as -00 03 occur."""
    rng = np.random.default_rng(1)
    columns = {
        "ra": rng.normal(150, 0.1, STARS).round(5),
        "dec": rng.normal(0, 0.1, STARS).round(5),
        "vlos": rng.normal(220, 8, STARS).round(1),
        "vlos_err": rng.uniform(1, 3, STARS).round(1),
    }
    return Sample(columns, tmp_path, distance=90, centre=(150, 0))


@pytest.fixture
def field(tmp_path):
    rng = np.random.default_rng(2)
    columns = {"ra": rng.uniform(0, 360, STARS), "dec": rng.uniform(-70, 70, STARS)}
    for name, values, error in [
        ("parallax", rng.uniform(0.3, 1, STARS), 0.02),
        ("pmra", rng.normal(0, 9, STARS), 0.04),
        ("pmdec", rng.normal(0, 9, STARS), 0.03),
        ("vlos", rng.normal(0, 120, STARS), 2),
    ]:
        columns |= {name: values, f"{name}_err": error * rng.uniform(0.5, 1.5, STARS)}
    return Sample({name: values.round(3) for name, values in columns.items()}, tmp_path)


@pytest.fixture
def snapshot(tmp_path):
    """Pairs (x, v) and (-x, -v), so that the centre is exactly the origin."""
    half = np.random.default_rng(3).normal(size=(STARS // 2, 6)).round(3) * [3, 3, 3, 90, 90, 90]
    names = ["x", "y", "z", "vx", "vy", "vz"]
    return Sample(dict(zip(names, np.vstack([half, -half]).T, strict=True)), tmp_path)
