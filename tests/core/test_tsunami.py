import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import sample
from scipy.optimize import brentq

from guiapp import InputError, problem
from guiapp.core.problems import tsunami
from guiapp.core.problems.shallow_water import GRAVITY, evolve

X = np.r_[sample(3, tsunami.BOUNDS, 0), [[35, 35, 1000, 0.1], [70, 70, 500, 0.01]]]


def test_a_lake_stays_at_rest_around_an_island_on_an_uneven_grid():
    rng = np.random.default_rng(0)
    floor, widths = rng.uniform(-30, 5, (2, 60)), rng.uniform(1, 3, (2, 60))
    *_, (depth, _) = evolve(np.maximum(-floor, 0), lambda time: floor, widths, 20)
    assert_allclose(depth, np.maximum(-floor, 0), atol=1e-12)


def test_the_slide_keeps_the_mass_and_moves_the_shoreline():
    widths, floor = tsunami.basin(X, tsunami.CELLS)
    start = np.maximum(-floor(np.zeros((5, 1))), 0)
    depths = np.array([depth for depth, _ in evolve(start, floor, widths, tsunami.DURATION)])
    assert_allclose((depths * widths).sum(2) / (start * widths).sum(1), 1, rtol=1e-12)
    assert depths.min() == 0
    assert (depths[:, start == 0] > 0.01).any()
    assert not depths[..., [0, -1]].any()  # no water reaches the walls


def dam_break(x, right):
    """Ritter's solution for a dry bed and Stoker's for a wet one, after one second, from a depth of 1."""
    c = np.sqrt(GRAVITY)
    fan = np.clip((2 * c - x) / (3 * c), 0, 1) ** 2
    if not right:
        return fan
    middle = brentq(
        lambda h: (
            2 * (c - np.sqrt(GRAVITY * h)) - (h - right) * np.sqrt(GRAVITY * (h + right) / (2 * h * right))
        ),
        right,
        1,
    )
    shock = middle * 2 * (c - np.sqrt(GRAVITY * middle)) / (middle - right)
    return np.where(x < shock, np.maximum(fan, middle), right)


@pytest.mark.parametrize("right", [0, 0.2])
def test_a_dam_break_converges_to_the_analytic_one(right):
    errors = []
    for cells in (200, 800):
        x = 16 * (np.arange(cells) + 0.5) / cells - 8
        *_, (depth, _) = evolve(
            np.where(x < 0, 1.0, right)[None], lambda time: 0.0, np.full((1, cells), 16 / cells), 1
        )
        errors.append(np.abs(depth - dam_break(x, right)).mean())
    assert errors[1] < min(errors[0] / 3, 1e-3)


def test_the_highest_level_settles_as_the_grid_is_refined():
    coarse, usual, fine = (tsunami.highest(X, cells) for cells in (64, 192, 384))
    assert np.abs(usual - fine).mean() < 0.5 * np.abs(coarse - fine).mean()
    assert np.abs(usual - fine).mean() < 0.05 * fine.mean()


def test_inputs_far_outside_the_bounds_are_refused():
    with pytest.raises(InputError, match=r"X\[0, 1\] is 90"):
        problem("tsunami")([[50, 90, 700, 0.05]])
