"""Finding the delimiter, header and decimal mark of a text table from its first lines."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from statistics import mode

from actionmix.catalogue.cells import BLANKS, NUMBER
from actionmix.models.errors import InputError
from actionmix.units import parse_unit

_DELIMITERS = (";", "\t", "|", ",", None)  # None is any run of white space
_SPREADSHEET_ERROR = re.compile(r"#(N/A|(DIV/0|VALUE|REF|NUM|NULL|SPILL|CALC|ERROR)!|NAME\?)")
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[\[(][^\])]*[\])])?)')  # "NGC 104", x [kpc], 1.5
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_RULE = re.compile(r"[-=+|:;,\s]*(?:---|===)[-=+|:;,\s]*")


@dataclass(frozen=True)
class Layout:
    """How a text table is set out. ``start`` counts the non-blank lines above its first row."""

    delimiter: str | None
    names: list[str]
    units: list[str]
    start: int
    decimal_comma: bool


def is_comment(line: str) -> bool:
    """Whether a line starts with # (and not with a spreadsheet's error, such as #DIV/0!)."""
    return line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip())


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of one line."""
    if delimiter is not None:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        return [cell.strip() for cell in cells]
    if '"' in line or "[" in line or "(" in line:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    return line.split()


def find_layout(lines: list[str], is_role: Callable[[str], bool]) -> Layout:
    """The layout of a table that starts with these non-blank lines."""
    delimiter, header = _header_with_roles(lines, is_role) or _header_by_shape(lines)
    names = [] if header is None else _header_cells(lines[header], delimiter)
    units: list[str] = []
    for start in range(0 if header is None else header + 1, len(lines)):
        line, cells = lines[start], split(lines[start], delimiter)
        if is_comment(line) or (_RULE.fullmatch(line) and not _numbers(cells)):
            continue
        if header is None and not _is_row(cells, _usual_width(lines, delimiter)):
            continue
        if names and not units and _are_units(cells):
            units = [cell.strip("[]()") if cell not in BLANKS else "" for cell in cells]
            continue
        names = names or [""] * _filled_width(lines[start:], delimiter)
        units = (units + [""] * len(names))[: len(names)]
        return Layout(delimiter, names, units, start, _has_decimal_commas(lines[start:], delimiter))
    raise InputError("It has no rows of numbers.")


def _header_with_roles(
    lines: list[str], is_role: Callable[[str], bool]
) -> tuple[str | None, int] | None:
    """The delimiter and line of a header that names coordinates, preferring one that fits."""
    candidates = []
    for index, line in enumerate(lines):
        splits = [(delimiter, _header_cells(line, delimiter)) for delimiter in _DELIMITERS]
        if not is_comment(line) and any(_numbers(cells) >= 4 for _, cells in splits):
            break
        for delimiter, cells in splits:
            roles = sum(map(is_role, cells))
            if roles < 2 or (delimiter is None and not _numbers(split(lines[-1], None))):
                continue
            rows = (split(text, delimiter) for text in lines[index + 1 :] if not is_comment(text))
            row = next(filter(_numbers, rows), [])
            fits = len(_trimmed(row)) <= len(cells) and len(_trimmed(cells)) <= len(row)
            if fits or not is_comment(line):
                candidates.append(((fits, not is_comment(line), roles), delimiter, index))
    return max(candidates, key=lambda candidate: candidate[0])[1:] if candidates else None


def _header_by_shape(lines: list[str]) -> tuple[str | None, int | None]:
    """The delimiter that gives most numbers, and the line of words above the first row, if any."""
    body = [line for line in lines if not is_comment(line)][-50:]
    delimiter = max(_DELIMITERS, key=lambda mark: sum(_numbers(split(line, mark)) for line in body))
    width, header = _usual_width(lines, delimiter), None
    for index, line in enumerate(lines):
        cells = split(line, delimiter)
        if is_comment(line) or _RULE.fullmatch(line):
            continue
        if _is_row(cells, width):
            break
        if len(cells) == width and all(cells[1:-1]) and (header is None or not _are_units(cells)):
            header = index
    return delimiter, header


def _header_cells(line: str, delimiter: str | None) -> list[str]:
    return split(line.lstrip().lstrip("#") if is_comment(line) else line, delimiter)


def _usual_width(lines: list[str], delimiter: str | None) -> int:
    rows = [split(line, delimiter) for line in lines[-50:] if not is_comment(line)]
    return mode([len(cells) for cells in reversed(rows) if _numbers(cells)] or [0])


def _is_row(cells: list[str], width: int) -> bool:
    """Whether a line is data, even if damaged, and not a title."""
    numbers = _numbers(cells)
    return numbers > 0 and (len(cells) == width or 2 * numbers > len(cells))


def _numbers(cells: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell)) and not cell.endswith(",") for cell in cells)


def _are_units(cells: list[str]) -> bool:
    words = [cell.strip("[]()") for cell in cells if cell.lower() not in BLANKS]
    if _numbers(cells) or not words:
        return not words and "-" in cells
    return 2 * sum(parse_unit(word) is not None for word in words) > max(len(words), 2)


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells = cells[:-1]
    return cells


def _filled_width(lines: list[str], delimiter: str | None) -> int:
    """The usual width of a row, without the empty cell that a closing delimiter leaves."""
    width = _usual_width(lines, delimiter)
    rows = (split(line, delimiter) for line in lines if not is_comment(line))
    return max((len(_trimmed(cells)) for cells in rows if len(cells) == width), default=1)


def _has_decimal_commas(lines: list[str], delimiter: str | None) -> bool:
    """Whether numbers have commas that cannot be read as separating thousands."""
    cells = [cell for line in lines[:100] for cell in split(line, delimiter)]
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
    commas = [cell for cell in numbers if "," in cell]
    if not commas or sum("." in cell for cell in numbers) >= len(commas):
        return False
    return delimiter == ";" or not all(map(_THOUSANDS.fullmatch, commas))
