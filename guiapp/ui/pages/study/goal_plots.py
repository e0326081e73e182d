"""The Goal view: the form, and beside it a picture of the answer."""

import panel as pn

from guiapp.graphics.analysis.answers import picture
from guiapp.graphics.analysis.rendered import Rendered
from guiapp.ui.pages.study import goal_form
from guiapp.ui.pages.study.frames import StudyFrame
from guiapp.ui.pages.study.sheets import Edited, RunsPlot, side_by_side, stacked


class GoalPlots:
    """The form stays in place while the picture changes, so that it keeps the focus."""

    def __init__(self, edited: Edited) -> None:
        self._kind, self._outputs, self._limits, self._warnings = (stacked(edited) for _ in range(4))
        self._runs, self._picture = RunsPlot(), Rendered()
        self._pane = pn.pane.Bokeh(margin=0, sizing_mode="stretch_both")
        form = pn.Column(self._kind, self._outputs, self._limits, self._warnings)
        self.layout = side_by_side((form, 1), (pn.Column(self._pane), 2))

    def show(self, frame: StudyFrame) -> None:
        goal, records, answer = frame.goal, frame.records, frame.answer
        self._kind.present("What are the runs for?", [], goal_form.kind_rows(goal))
        for sheet, part in ((self._outputs, goal_form.output_rows), (self._limits, goal_form.limit_rows)):
            caption, header, rows = part(goal, records)
            sheet.present(caption, header, goal_form.with_refused(rows, frame.refused))
        warnings = list(answer.warnings) if answer else []
        self._warnings.present("Warnings" if warnings else "", [], [], notes=warnings)
        if answer is None:
            self._runs.show(frame)
        else:
            names, s = records.space.names, frame.settings
            pair = [names[k - 1] for k in (s.across, s.up) if 0 < k <= len(names)]
            self._picture.show(picture(answer, pair))
        if self._pane.object is not (layout := self._picture.layout if answer else self._runs.layout):
            self._pane.object = layout
