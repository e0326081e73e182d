"""A page as a Panel component, outside any server."""

import numpy as np
import panel as pn
import pytest
from bokeh.models import Plot

import guiapp
from guiapp.ui.pages import PAGES


def widget(viewer, label):
    layout = pn.panel(viewer)
    inner = [each.layout for each in layout.select(pn.Param)]
    return next(w for part in (layout, *inner) for w in part.select(pn.widgets.Widget) if w.label == label)


def text(viewer):
    return " ".join(pane.object for pane in pn.panel(viewer).select(pn.pane.HTML))


@pytest.mark.parametrize("key", [key for key in PAGES if key != "study"])
@pytest.mark.sweep
def test_each_teaching_page_has_its_plots_and_a_widget_for_each_setting(key):
    viewer = guiapp.viewer(key, **{"compare": {"runs": 10, "replicates": 1}}.get(key, {}))
    assert list(pn.Column(viewer).get_root().select({"type": Plot}))
    for name in filter(viewer.settings.shown, viewer.settings.settings()):
        assert widget(viewer, viewer.settings.label(name)).value == getattr(viewer.settings, name)


def test_python_widgets_and_buttons_all_redraw_it():
    viewer = guiapp.viewer("explore", start=9)
    root = pn.Column(viewer).get_root()
    viewer.settings.function = "forrester"
    assert "ALC" not in text(viewer)
    assert {plot.below[0].axis_label.text for plot in root.select({"type": Plot})} == {"x", "runs"}
    widget(viewer, "Criterion").value = "alc"
    widget(viewer, "Step").clicks += 1
    assert all(part in text(viewer) for part in ("Runs: <b>10</b>", "ALC puts"))
    assert np.loadtxt(widget(viewer, "Download CSV").callback(), delimiter=",", skiprows=1).shape == (10, 2)
    assert guiapp.viewer("explore").settings.function == "branin"


def test_a_slip_is_shown_as_text():
    viewer = guiapp.viewer("explore", formula="speed")
    viewer.settings.formula = "speed + <img>"
    assert ("&lt;img&gt;" in text(viewer), "<img" in text(viewer)) == (True, False)
    assert widget(viewer, "Formula").value == "speed + <img>"


@pytest.mark.parametrize(
    ("page", "settings", "message"),
    [
        ("study", {}, "Unknown page"),
        ("explore", {"start": 1}, "Cannot use start"),
        ("kernels", {"formula": "sin("}, "at its end"),
    ],
)
def test_bad_arguments_are_refused(page, settings, message):
    with pytest.raises(guiapp.InputError, match=message):
        guiapp.viewer(page, **settings)
