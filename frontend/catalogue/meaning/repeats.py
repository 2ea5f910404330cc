"""Rows that are the same star, by their id or by their place."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from actionmix.catalogue.cells import count
from actionmix.catalogue.covariance import Covariance
from actionmix.catalogue.meaning.fields import Fields
from actionmix.catalogue.meaning.kinds import Observations
from actionmix.catalogue.meaning.options import FEW

_NEAR = np.radians(0.5 / 3600)
_MOST_MATCHED = 50_000  # stars; a larger catalogue is searched only for exact repeats


def settle_repeats(fields: Fields, seen: Observations, ids: np.ndarray | None) -> np.ndarray | None:
    """Warn of repeated stars, or merge them into their first rows and return those."""
    choice = fields.options.repeats
    if choice == "keep" or (len(seen.observed) < FEW and choice is None):
        return None
    first, evidence = _by_id(fields, seen, ids), f"the same {fields.taken.get('id')!r}"
    if first is None:
        first, evidence = _by_place(fields, seen), "the same position"
    if first is None:
        return None
    later = first != np.arange(len(first))
    row = later.argmax()
    facts = (
        f"{count(later.sum(), 'row')} of {len(later):,} repeat{'s' * int(later.sum() == 1)} a star "
        f"with {evidence}: row {row + 1} is row {first[row] + 1} again"
    )
    if choice is None:
        fields.report.warn(
            f"{facts}. Each counts as another star, so error bars come out too small. Give "
            "--repeats merge (repeats=) to average their vlos, or --repeats keep."
        )
        return None
    if seen.kind != "cartesian":
        _average_vlos(seen, first)
    fields.report.note(
        f"{facts}. Each star keeps its first row, with the weighted mean of any vlos."
    )
    return np.flatnonzero(~later)


def _by_id(fields: Fields, seen: Observations, ids: np.ndarray | None) -> np.ndarray | None:
    """For each row, the first with its id; None if no star is there twice."""
    first = None if ids is None else _first_alike(ids, ids != "" if ids.dtype.kind == "U" else True)
    if first is None:
        return None
    later = np.flatnonzero(first != np.arange(len(first)))
    place = np.nan_to_num(
        seen.observed[:, :2] if seen.kind != "cartesian" else seen.observed[:, :1]
    )
    apart = (np.abs(place[later] - place[first[later]]) > 0.05 * place.std(axis=0)).any(axis=1)
    if apart.mean() < 0.5:
        first[later[apart]] = later[apart]
        return first
    fields.report.warn(
        f"{fields.taken['id']!r} repeats in {count(len(later), 'row')}, from row {later[0] + 1}, "
        "but at other positions. If these are the same stars at other times, keep one time. If "
        "not, choose other ids with --column id=NAME (rename=), or none with --column id=_."
    )
    return None


def _by_place(fields: Fields, seen: Observations) -> np.ndarray | None:
    """For each row, the first at its place; None if no more coincide than chance would make."""
    observed, size = seen.observed, seen.observed.shape[1] // 2
    if seen.roles[0] == "R" or size == 1:  # one coordinate does not tell stars apart
        columns = [observed[:, 0], observed[:, -1]]
    else:
        columns = list(seen.directions or observed.T[: size if seen.kind == "cartesian" else 2])
    is_matched = seen.roles[0] is None and len(observed) <= _MOST_MATCHED
    if is_matched and (first := _by_proximity(fields, seen)) is not None:
        return first
    known = ~np.isnan(sum(columns))
    first = _first_alike(_marks(columns), known)
    if first is None:
        return None
    repeats = (first != np.arange(len(first))).sum()
    return first if repeats > _by_chance([column[known] for column in columns], repeats) else None


def _by_chance(columns: list[np.ndarray], repeats: int) -> float:
    """The most rows that rounding alone would repeat, from how many are one step apart."""
    values, steps = np.unique(columns[0], return_inverse=True)
    if len(steps) - len(values) - repeats < 0.05 * len(steps):
        return 0.0  # the numbers are hardly rounded
    marks, *shifted = (_marks([steps + float(step), *columns[1:]]) for step in range(4))
    expected = np.mean([np.isin(other, marks).sum() for other in shifted])
    return float(expected + 4 * np.sqrt(expected + 0.5))


def _by_proximity(fields: Fields, seen: Observations) -> np.ndarray | None:
    """The same for stars within half an arcsecond, which chance puts at twice that more often."""
    points = seen.observed[:, :2] / (fields.distance or 1.0)
    if seen.kind == "sky":
        points = np.column_stack([points[:, 0] * np.cos(points[:, 1]), points[:, 1]])
    points, back = np.unique(points, axis=0, return_inverse=True)
    gaps, nearest = KDTree(points).query(points, k=[2], distance_upper_bound=2 * _NEAR)
    close = np.flatnonzero(gaps < _NEAR)
    if len(close) <= max(2 * (np.isfinite(gaps).sum() - len(close)), 0.02 * len(points)):
        return None
    links = coo_array((np.ones(len(close)), (close, nearest[close, 0])), shape=(len(points),) * 2)
    return _first_alike(connected_components(links, directed=False)[1][back.ravel()], True)


def _marks(columns: list[np.ndarray]) -> np.ndarray:
    """One number for each row, equal where the rows are. Sorting those is far quicker."""
    marks = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        marks = (marks ^ (column + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        marks ^= marks >> np.uint64(29)
    return marks


def _first_alike(labels: np.ndarray, known: np.ndarray | bool) -> np.ndarray | None:
    """For each row, the first with its label; None if the known labels all differ."""
    ordered = np.sort(labels if known is True else labels[known])
    if not (ordered[1:] == ordered[:-1]).any():
        return None
    _, first, group = np.unique(labels, return_index=True, return_inverse=True)
    return np.where(known, first[group], np.arange(len(labels)))


def _average_vlos(seen: Observations, first: np.ndarray) -> None:
    """Repeated spectra are independent. Astrometry is only copied from row to row."""
    vlos, variances = seen.observed[:, 5], seen.covariance.entry(5, 5)
    measured = ~np.isnan(vlos)
    weights = measured / np.where(variances > 0, variances, 1.0)
    total = np.bincount(first, weights, len(first))
    merged = (np.bincount(first, minlength=len(first)) > 1) & (total > 0)
    vlos[merged] = (
        np.bincount(first, weights * np.nan_to_num(vlos), len(first))[merged] / total[merged]
    )
    if np.ndim(variances):
        entries = {
            pair: values * ~merged if 5 in pair else values
            for pair, values in seen.covariance.entries.items()
        }
        entries[5, 5][merged] = 1 / total[merged]
        seen.covariance = Covariance(entries)
