"""LaTeX tables: `tabular`, `longtable` and `deluxetable`, or their rows alone.

Astropy's readers keep the markup in each cell and want a row on each line. Once the markup is gone,
what is left is a text table like any other.
"""

import re
from pathlib import Path

from actionmix.catalogue.cells import RawTable, Report
from actionmix.catalogue.sources.request import Request
from actionmix.catalogue.sources.text import read_cells

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_BEGIN = re.compile(
    rf"\\begin\{{(?:tabular|longtable|deluxetable)\w?\*?\}}(?:\s*(?:\[\w*\]|{_GROUP}))*"
)
_END = re.compile(r"\\enddata|\\end\{(?:tabular|longtable|deluxetable)")
_CAPTION = re.compile(rf"\\(?:(?:table)?caption|tablecomments)\s*({_GROUP})")
_ROW_END = re.compile(r"\\\\\*?(?:\[[\d.\s-]+\w\w\])?|\\(?:startdata|tabularnewline|cr)\b")
_SPAN = re.compile(r"\\multicolumn\s*\{(\d\d?)\}\s*" + _GROUP)
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in [
        (
            r"\\(?:label|tablenum|tablewidth|tablecolumns|tabletypesize|tablenotemark|footnote|tnote"
            rf"|cline|cmidrule(?:\(\w*\))?|noalign|[hv]space\*?|h?phantom|cite\w*)\s*{_GROUP}",
            "",
        ),
        (r"\\(?:nodata|[lc]?dots)\b", "..."),
        (r"\\pm(?![a-zA-Z])", "±"),
        (r"\\kms\b", "km/s"),
        (r"\^\s*\{?\\circ\}?|\\(?:arc)?deg(?:ree)?\b", "°"),
        (r"\\(?:dagger|ddagger|ast|star)(?![a-zA-Z])", "*"),
        (r"\\(alpha|delta|mu|sigma|varpi|phi|theta|cos|arcmin|arcsec)(?![a-zA-Z])", r"\1"),
        (r"\\ell(?![a-zA-Z])", "l"),
        (r"\\[a-zA-Z]+|[${}]|\\!", ""),
        (r"\\[,;: ]|~", " "),
        (r"\\(.)", r"\1"),
        (r"^\s*(?:--?|\u2212)\s*(?=\.?\d)", "-"),
        (r"^\s*alpha(?=\s*(?:[\[(]|$))", "ra"),
        (r"^\s*delta(?=\s*(?:[\[(]|$))", "dec"),
    ]
]


def read_latex(path: Path, encoding: str, request: Request) -> RawTable:
    """The columns of a table in a LaTeX file."""
    text = re.sub(r"(?<!\\)%.*", "", path.read_text(encoding, "replace"))
    captions = [_plain(caption) for caption in _CAPTION.findall(text)]
    bodies = _BEGIN.split(_CAPTION.sub("", text))
    tables = {
        str(number): [_cells(row) for row in _ROW_END.split(_END.split(body)[0])]
        for number, body in enumerate(bodies[1:] or bodies, start=1)
    }
    report = Report()
    headers = {name: [cell for row in rows[:5] for cell in row] for name, rows in tables.items()}
    rows = tables[request.choose(headers, report)]
    return read_cells(lambda: rows, request).after(report, captions)


def _cells(row: str) -> list[str]:
    cells = []
    for cell in re.split(r"(?<!\\)&", row):
        span = _SPAN.search(cell)
        cells += [_plain(_SPAN.sub("", cell)), *[""] * (int(span[1]) - 1 if span else 0)]
    return cells


def _plain(cell: str) -> str:
    """The text that a cell would show."""
    for pattern, replacement in _REWRITES:
        cell = pattern.sub(replacement, cell)
    return " ".join(cell.split())
