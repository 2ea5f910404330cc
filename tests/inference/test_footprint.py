"""The warning that a catalogue covers only part of the sky."""

import numpy as np
import pytest
from scipy.stats import uniform_direction

from actionmix.inference.diagnostics.footprint import PLAIN, share_in_holes
from actionmix.models.observations.survey import Survey

SUN = np.array([-8.0, 0.0, 0.02])


def halo(rng, count, scale):
    """Hernquist's profile."""
    root = np.sqrt(rng.random((count, 1)))
    return scale * root / (1 - root) * uniform_direction(3).rvs(count, rng).reshape(count, 3)


@pytest.mark.parametrize("count", [3, 25, 150, 2000])
@pytest.mark.parametrize("scale", [0.3, 8.0])
def test_a_complete_halo_has_no_holes_however_it_crowds_to_the_centre(count, scale):
    rng = np.random.default_rng(0)
    assert max(share_in_holes(halo(rng, count, scale), SUN) for _ in range(10)) < PLAIN


def test_nor_has_a_disc_that_is_fitted_as_one():
    disc = halo(np.random.default_rng(0), 1000, 3.0) * [1, 1, 0.05]
    assert share_in_holes(disc, SUN, rotating=True) < PLAIN


@pytest.mark.parametrize(
    "seen", [lambda n: n[:, 1] > 0, lambda n: np.abs(n[:, 2]) > 0.35], ids=["half", "off the plane"]
)
def test_a_footprint_leaves_holes(seen):
    stars = halo(np.random.default_rng(0), 3000, 8.0)
    directions = (stars - SUN) / np.linalg.norm(stars - SUN, axis=1, keepdims=True)
    assert share_in_holes(stars[seen(directions)][:300], SUN) > PLAIN


@pytest.mark.parametrize("depth", [3.0, 6.0])
def test_a_nearby_sample_has_holes_only_if_it_has_a_footprint(depth):
    stars = halo(np.random.default_rng(0), 400_000, 8.0)
    stars = stars[np.linalg.norm(stars - SUN, axis=1) < depth][:1000]
    survey = Survey(sun=tuple(SUN), distance_range=(0.0, depth))
    whole, north = (
        share_in_holes(own, SUN, survey=survey) for own in (stars, stars[stars[:, 2] > 0])
    )
    assert whole < PLAIN < north
