import numpy as np
import pytest
from bokeh.core.serialization import Deserializer, Serializer
from bokeh.events import Tap
from numpy.testing import assert_array_equal
from scipy import ndimage

import guiapp
from guiapp.core.space import geometry
from guiapp.graphics import charts, inline
from guiapp.graphics.heatmap import ColourScale


def on_grid(name):
    f = guiapp.problem(name)
    return f(geometry.from_unit(geometry.grid(73, 2), f.bounds)).reshape(73, 73)


def test_the_lowest_line_rings_each_of_branins_minima():
    values = on_grid("branin")
    assert ndimage.label(values < ColourScale.of(values).levels[0])[1] == 3


def test_a_plain_gets_few_lines_and_its_peak_and_pit_some():
    levels = np.array(ColourScale.of(on_grid("gramacy_lee")).levels)
    assert (np.abs(levels) < 0.004).sum() <= 1
    assert levels.min() < -0.1 < 0.1 < levels.max()
    assert ColourScale.of(np.array([np.nan, 2, 2])) == (2, 2, [])


@pytest.mark.parametrize(
    "array", [np.arange(12.0).reshape(3, 4).T, np.float32([1, np.nan])[::-1], np.empty(0)]
)
def test_a_small_array_needs_no_message_of_its_own(array):
    sent = Serializer().serialize(inline.inline(array))
    assert not sent.buffers
    assert_array_equal(Deserializer().deserialize(sent), array, strict=True)


@pytest.mark.parametrize(
    ("log", "click", "hit"),
    [
        (False, (0.5, 10.1), True),
        (False, (0.5, 60), False),
        (True, (0.5, 10.9), True),
        (True, (0.5, 11.5), False),
    ],
)
def test_a_click_hits_a_run_only_if_it_is_near_in_both_directions(log, click, hit):
    plot = charts.chart("", x_range=(0, 1), y_range=(1, 100), y_axis_type="log" if log else "linear")
    for name in ("inner_width", "inner_height"):
        plot.set_from_json(name, 400)
    heard = []
    charts.on_click(plot, plot.scatter([0.505], [10.0]), lambda *parts: heard.append(parts))
    plot._trigger_event(Tap(plot, x=click[0], y=click[1]))
    ((position, on_a_run),) = heard
    assert (on_a_run, tuple(position)) == (hit, (0.505, 10) if hit else click)
