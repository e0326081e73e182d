"""The plots that check a model and show what it has learnt."""

from collections.abc import Callable
from functools import partial

import numpy as np
import panel as pn

from guiapp.core.analysis.along_curves import CurveSensitivity
from guiapp.core.checks import Array
from guiapp.core.trust.validation import Validation
from guiapp.core.wording import numbered
from guiapp.graphics import charts
from guiapp.graphics.analysis import check, curves, effects
from guiapp.graphics.analysis.drawing import Drawing
from guiapp.graphics.analysis.panels import checks_of
from guiapp.graphics.analysis.rendered import Rendered
from guiapp.study import findings
from guiapp.ui.pages.study.frames import StudyFrame

ACTIONS = {check.SUSPECT: "exclude", check.EXCLUDED: "restore"}  # of a click, by the label of a layer


class AnalysisPlots:
    """Check, or the effects: what `guiapp.plot` gives. Check has a table beside its plots."""

    def __init__(self, edited: Callable[[int, str, str], None]) -> None:
        self._edited, self._panels, self._rendered = edited, list[Drawing](), Rendered()
        self._table, self.layout = charts.TableChart(), pn.pane.Bokeh(margin=0, sizing_mode="stretch_both")

    def _tapped(self, k: int, position: Array, reach: Array) -> None:
        """A click on a suspect excludes it, and one on an excluded run brings it back."""
        marks = []
        for layer in self._panels[k].layers:
            if layer.label in ACTIONS:
                places = np.transpose([*layer.columns.values()][:2])
                distances = np.hypot(*((places - position) / reach).T)
                runs = zip(distances.tolist(), layer.columns["run"], strict=True)
                marks += [(distance, int(run), ACTIONS[layer.label]) for distance, run in runs]
        if marks and (nearest := min(marks))[0] <= 1:
            self._edited(*nearest[1:], "")

    def show(self, frame: StudyFrame) -> None:
        assert frame.fit is not None
        fit, content, records = frame.fit, frame.content, frame.records
        labels, side = findings.labels(records, fit), []
        if isinstance(content, Validation):
            panels = checks_of(fit.model, content, labels, None if fit.model.curves else fit.left_out)
            side = [self._table.layout]
            said = " ".join([frame.sentence, *frame.notes])
            texts = [*(text for text in fit.model.warnings if text not in said), fit.model.summary]
            if overruled := records.overruled:
                named = numbered("run", overruled)
                texts.insert(0, f"The results of {named} are left out as failed. Data says why.")
            rows = {name: [value] for name, value in findings.validation_figures(fit, content).items()}
            self._table.show("Validation", [], rows, {}, texts)
        elif isinstance(content, CurveSensitivity):
            panels = curves.shares(records.space, content, fit.model.at, labels.axis, labels.output)
        else:
            assert isinstance(content, effects.Effects)
            panels = effects.panels(content, labels.output, labels.inputs)
        self._panels = panels
        cells = [panels[k : k + 2] for k in range(0, len(panels), 2)]
        if len(panels) == 3:  # a curve's shares
            cells = [[panels[0], each, each] for each in panels[1:]]
        if self._rendered.show(cells, side):
            for k, plot in enumerate(self._rendered.figures):
                if any(layer.label in ACTIONS for layer in panels[k].shown):
                    charts.on_tap(plot, partial(self._tapped, k))
            self.layout.object = self._rendered.layout
