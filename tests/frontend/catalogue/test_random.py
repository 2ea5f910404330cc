"""One catalogue in many spellings, and damaged text."""

import gzip
import random
import time
import warnings

import numpy as np
import pytest
from astropy.coordinates import Angle
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from actionmix import ActionmixWarning, InputError

NAMES = {
    "ra": ["ra", "RAdeg", "R.A.", "_RAJ2000"],
    "dec": ["dec", "DE_ICRS", "Decl."],
    "parallax": ["parallax", "Plx"],
    "pmra": ["pmra", "pm_ra_cosdec", "mu_alpha"],
    "pmdec": ["pmdec", "pmDE"],
    "vlos": ["vlos", "HRV", "V_helio", "radial_velocity"],
}
UNITS = {
    "ra": {"deg": 1, "rad": np.pi / 180, "h:m:s": None},
    "dec": {"deg": 1, "arcmin": 60, "d:m:s": None},
    "parallax": {"mas": 1, "arcsec": 1e-3},
    "pmra": {"mas/yr": 1, "uas/yr": 1e3},
    "pmdec": {"mas/yr": 1, "arcsec/yr": 1e-3},
    "vlos": {"km/s": 1, "m/s": 1e3},
}
ERRORS = ["{}_err", "e_{}", "{}_error", "sigma_{}", "{}_std", "{}_em {}_ep", "±"]


def spelt(draw, field, role):
    """The names, units and cells of the columns for one role."""
    name, unit = draw(st.sampled_from(NAMES[role])), draw(st.sampled_from(list(UNITS[role])))
    scale, null = (
        UNITS[role][unit],
        draw(st.sampled_from(["nan", "NULL", "--", "...", "-99999999"])),
    )
    if scale is None:
        angles = Angle(field[role], "deg").to_string("hour" if role == "ra" else "deg", sep=":")
        return [(name, unit, list(angles))]
    form = draw(st.sampled_from(["{:.12g}", "{:+.11E}"]))
    cells = [null if np.isnan(value) else form.format(value * scale) for value in field[role]]
    if role in ("ra", "dec"):
        return [(name, unit, cells)]
    errors, style = (
        [f"{x * scale:.9g}" for x in field[f"{role}_err"]],
        draw(st.sampled_from(ERRORS)),
    )
    if style == "±":
        pairs = zip(cells, errors, strict=True)
        return [(name, unit, [x if x == null else f"{x} ± {error}" for x, error in pairs])]
    return [(name, unit, cells), *((each.format(name), unit, errors) for each in style.split())]


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_every_spelling_gives_the_same_stars(field, data):
    draw = data.draw
    field["vlos"][[0, 17]] = np.nan
    ids = [str(6 * 10**18 + number) for number in range(40)]
    columns = [("source_id", "-", ids), *(c for role in NAMES for c in spelt(draw, field, role))]
    names, units, cells = zip(*draw(st.permutations(columns)), strict=True)
    header = draw(
        st.sampled_from(
            [
                [[n if u == "-" else f"{n} [{u}]" for n, u in zip(names, units, strict=True)]],
                [names, units],
                [names, [unit if unit == "-" else f"({unit})" for unit in units]],
            ]
        )
    )
    delimiter, end = draw(st.sampled_from([*((d, "") for d in ",;\t| "), (" & ", r" \\")]))
    lines = [delimiter.join(row) + end for row in (*header, *zip(*cells, strict=True))]
    above = draw(st.sampled_from(["", "# Made in 2026\n", "Table 1\n\n"] if not end else [""]))
    below = draw(st.sampled_from(["", "\n\nNote. Velocities are heliocentric."]))
    text = (above + "\n".join(lines) + below).replace("\n", draw(st.sampled_from(["\n", "\r\n"])))
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    path = field.folder / "stars"
    path.write_bytes(gzip.compress(content) if draw(st.booleans()) else content)
    assert field.same(path, field.read(field.columns)).ids.tolist() == list(map(int, ids))


SEEDS = [
    "x,y,z,vx,vy,vz\n" + "".join(f"{n},-2.5,3e1,4,{n}.5,-{n}\n" for n in range(8)),
    "8\n" + "".join(f"{n} 2 -3 {n} 5 6\n" for n in range(8)),
    "x;1,5;2;3;4;5;6\nv;4;5,5;6;1;2;3\n",
    "# in pc\nid R vlos e_vlos\n- [pc] [km/s] [km/s]\n"
    + "".join(f'"a {n}" {n} 1{n} 2\n' for n in range(8)),
    "Table 1\nName\tRA (J2000)\tDec\tPlx\tRV (km/s)\n"
    + "".join(f"S{n}\t0{n}:10:00\t-00:3{n}:00\t1.{n}\t1{n} +or- 2^a\n" for n in range(8))
    + "Note.\n^a Once.\n",
    "RAh RAm RAs DE- DEd DEm DEs DM pmra pmdec\n"
    + "".join(f"0{n} 10 5.5 - 00 30 0{n} 1{n} 1.{n} -{n}\n" for n in range(8)),
    "R phi z vR vphi vz\n" + "".join(f"{n} {n}0 1 2 -{n} 3\n" for n in range(8)),
    "\\begin{tabular}{rr}\n$x$ & $v$ \\\\\n"
    + "".join(f"$-${n} & ${n} \\pm 2$ \\\\\n" for n in range(8))
    + "\\end{tabular}\n",
]
SCRAPS = [
    *',;|\t \n\r"#&\\{}[]()$^-+.:_09eE±\u2212\x00\x0c\u0663',
    *["nan", "inf", "1e999", "1e308", "-9999", "---", "null", "km/s", "ra", "x", "_err", "B1950"],
    *[
        "\\\\",
        "9" * 400,
        "(" * 400,
        "1 " * 400,
        " " * 2000,
        "# unit: 0 pc\n",
        "[1e-400 m]",
        "[mag]",
    ],
]


def damaged(rng):
    text = rng.choice(SEEDS)
    for _ in range(rng.randint(1, 5)):
        start = rng.randrange(len(text) + 1) if rng.random() < 0.6 else rng.randrange(40)
        stop = start + rng.choice([0, 0, 1, 3, 20, 1000])
        filling = rng.choice([rng.choice(SCRAPS), rng.choice(SCRAPS), "", 2 * text[start:stop]])
        text = text[:start] + filling + text[stop:]
    return text


@pytest.mark.parametrize("seed", range(4))
def test_damaged_text_is_read_or_refused_at_once(snapshot, seed):
    rng, path, outcomes = random.Random(seed), snapshot.folder / "damaged", []
    for _ in range(200):
        path.write_text(text := damaged(rng), encoding="utf-8")
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=ActionmixWarning):
            try:
                outcomes.append(snapshot.read(path).describe())
            except InputError as error:  # one that wraps another is our parser's own failure
                assert error.__cause__ is None, text  # noqa: PT017
        assert time.process_time() - start < 2, text
    assert 10 < len(outcomes) < 190
