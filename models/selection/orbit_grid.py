"""Quadrature nodes over all orbits, laid out in pericentre and apocentre.

E and L are closed forms of the two radii. A radial cut puts kinks in the selected fraction at
fixed values of them, so panels that end there keep the error small and smooth in the potential.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri, roots_legendre

# Panel edges and nodes per unit length, outside the stars' own range of ln r ...
_BELOW, _ABOVE = ([-6.0, -2.0, -0.7], [2, 4, 6]), ([0.7, 2.0, 4.5, 9.0], [6, 4, 3, 1.5])
_AMONG_STARS = 6
# ... and in the square root of the radiality that the orbit would have about a point mass.
_SHAPES = ([0.0, 0.4, 1.0, 1.6, 2.45], [12, 13, 13, 8])
_PADDING = 256


def orbit_grid(
    inner: float, outer: float, cuts: Sequence[float], refinement: float
) -> tuple[np.ndarray, np.ndarray]:
    """(r_peri, r_apo), shape (2, G), and weights for d ln r_peri d ln r_apo.

    `inner` and `outer` enclose the stars. G is rounded up, so that similar catalogues share it.
    """
    low, high = np.log(inner), np.log(outer)
    edges = [*(low + np.array(_BELOW[0])), low, high, *(high + np.array(_ABOVE[0]))]
    densities = [*_BELOW[1], _AMONG_STARS, *_ABOVE[1]]
    log_apocentres, spans = _composite_gauss(edges, densities, np.log(cuts), refinement)

    nodes = []
    for apocentre, span in zip(np.exp(log_apocentres), spans, strict=True):
        kinks = [_shape(cut / apocentre) for cut in cuts if cut < apocentre]
        shapes, widths = _composite_gauss(*_SHAPES, kinks, refinement)
        eta = 2 * ndtr(-(shapes**2))
        e = np.sqrt(1 - eta)
        slope = 4 * shapes * np.exp(-(shapes**4) / 2) / np.sqrt(2 * np.pi) / (eta * e)
        pericentres = apocentre * eta / (1 + e) ** 2
        nodes.append([pericentres, np.full_like(e, apocentre), span * widths * slope])
    table = np.concatenate(nodes, axis=1)
    extra = -table.shape[1] % _PADDING
    return np.pad(table[:2], [(0, 0), (0, extra)], "edge"), np.pad(table[2], (0, extra))


def _shape(ratio: float) -> float:
    return float(np.sqrt(-ndtri(2 * ratio / (1 + ratio) ** 2)))


def _composite_gauss(
    edges: Sequence[float], densities: Sequence[float], kinks: Sequence[float], refinement: float
) -> tuple[np.ndarray, np.ndarray]:
    ends = np.unique(np.round([*edges, *np.clip(kinks, edges[0], edges[-1])], 9))
    nodes, weights = [], []
    for start, length in zip(ends[:-1], np.diff(ends), strict=True):
        density = densities[np.searchsorted(edges[1:-1], start + length / 2)]
        x, w = roots_legendre(int(np.ceil(refinement * max(length * density, 2))))
        nodes.append(start + length * (x + 1) / 2)
        weights.append(length * w / 2)
    return np.concatenate(nodes), np.concatenate(weights)
