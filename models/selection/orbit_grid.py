"""Quadrature nodes over the orbits that a survey can see, laid out in pericentre and apocentre.

E and L are closed forms of the two radii. A radial cut puts kinks in the selected fraction at
fixed values of them, so panels that end there keep the error small and smooth in the potential.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, roots_legendre

# Panel edges and nodes per unit length: in ln r_apo, below, among and above the stars ...
_BELOW, _ABOVE = ([-6.0, -2.0, -0.7], [2, 4, 6]), ([0.7, 2.0, 4.5, 9.0], [7, 5, 3, 1.5])
_AMONG_STARS = 7
# ... and in the square root of the radiality that the orbit would have about a point mass.
_SHAPES = ([0.0, 0.4, 1.0, 1.6, 2.45], [18, 16, 14, 8])
_PADDING = 256

REACH = (_BELOW[0][0], _ABOVE[0][-1])
"""How far the apocentres extend in ln r, below the innermost star and above the outermost."""


class OrbitGrid(NamedTuple):
    """G orbits. G is rounded up, so that similar catalogues share compiled code."""

    ends: np.ndarray
    """(r_peri, r_apo), shape (2, G)."""
    areas: np.ndarray
    """Weights for d ln r_peri d ln r_apo."""
    neighbours: np.ndarray
    """(2, G) indices: the further neighbour in shape, and in apocentre."""


def orbit_grid(
    stars: tuple[float, float],
    visible: tuple[float, float],
    cuts: Sequence[float],
    refinement: float,
) -> OrbitGrid:
    """Given the radii that enclose the stars and all that can be seen, and any sharp cuts."""
    low, high = np.log(stars)
    edges = [*(low + np.array(_BELOW[0])), low, high, *(high + np.array(_ABOVE[0]))]
    densities = [*_BELOW[1], _AMONG_STARS, *_ABOVE[1]]
    levels, spans = _composite_gauss(edges, densities, np.log(visible[0]), np.log(cuts), refinement)

    rows = []
    for apocentre in np.exp(levels):
        first, *kinks = (_shape(min(r / apocentre, 1.0)) for r in (visible[1], *cuts))
        rows.append(_composite_gauss(*_SHAPES, min(first, 2.0), kinks, refinement))
    sizes = [len(shapes) for shapes, _ in rows]
    offsets = np.cumsum([0, *sizes])
    along = [offset + _further(shapes) for offset, (shapes, _) in zip(offsets, rows, strict=False)]
    across = [
        offsets[other] + np.abs(shapes[:, None] - rows[other][0]).argmin(1)
        for other, (shapes, _) in zip(_further(levels), rows, strict=True)
    ]

    shapes, widths = np.concatenate(rows, axis=1)
    eta = 2 * ndtr(-(shapes**2))
    e = np.sqrt(1 - eta)
    slopes = 4 * shapes * np.exp(-(shapes**4) / 2) / np.sqrt(2 * np.pi) / (eta * e)
    ends = np.repeat(np.exp(levels), sizes) * [eta / (1 + e) ** 2, np.ones_like(e)]
    padding = [(0, 0), (0, -len(e) % _PADDING)]
    return OrbitGrid(
        np.pad(ends, padding, "edge"),
        np.pad(np.repeat(spans, sizes) * widths * slopes, padding[1]),
        np.pad([np.concatenate(along), np.concatenate(across)], padding, "edge"),
    )


def _shape(ratio: float) -> float:
    return float(np.sqrt(np.abs(ndtri(2 * ratio / (1 + ratio) ** 2))))


def _further(nodes: np.ndarray) -> np.ndarray:
    gaps = np.diff(nodes, prepend=nodes[0], append=nodes[-1])
    return np.arange(len(nodes)) + np.where(gaps[1:] > gaps[:-1], 1, -1)


def _composite_gauss(
    edges: Sequence[float],
    densities: Sequence[float],
    first: float,
    kinks: Sequence[float] | np.ndarray,
    refinement: float,
) -> tuple[np.ndarray, np.ndarray]:
    ends = np.unique(np.round(np.clip([*edges, *kinks], max(first, edges[0]), edges[-1]), 4))
    nodes, weights = [], []
    for start, length in zip(ends[:-1], np.diff(ends), strict=True):
        density = densities[np.searchsorted(edges[1:-1], start + length / 2)]
        x, w = roots_legendre(int(np.ceil(refinement * max(length * density, 2))))
        nodes.append(start + length * (x + 1) / 2)
        weights.append(length * w / 2)
    return np.concatenate(nodes), np.concatenate(weights)
