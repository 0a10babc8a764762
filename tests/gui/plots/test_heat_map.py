import numpy as np
import pytest

from gui.client.trends import Line
from gui.plots.heat_map import cells_of


@pytest.mark.parametrize("place", [400, 401, 402, 403])
@pytest.mark.parametrize("side", [1, -1])
def test_a_brief_excursion_colours_its_cell_and_the_others_show_their_means(place, side):
    means = 1 + np.random.default_rng(0).uniform(-0.02, 0.02, 1200)
    low, high = means - 0.1, means + 0.1
    (high if side > 0 else low)[place] = 1 + side * 0.8
    line = Line(np.arange(1200) + 0.5, means, np.full(1200, True), 1.0, low, high, means * np.nan, 1.0)
    values, trusted = cells_of(line, np.arange(0, 1201.0, 4))
    expected = means.reshape(300, 4).mean(axis=1)
    expected[100] = 1 + side * 0.8
    assert trusted.all() and values == pytest.approx(expected)
