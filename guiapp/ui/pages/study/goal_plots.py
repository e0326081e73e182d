"""The Goal view: the form, and beside it a picture of the answer."""

from typing import Any

import panel as pn

from guiapp.core.goals.match.answer import MatchAnswer
from guiapp.graphics.answers import picture_for
from guiapp.ui.pages.study import goal_form
from guiapp.ui.pages.study.frames import StudyFrame
from guiapp.ui.pages.study.sheets import Edited, RunsPlot, side_by_side, stacked


class GoalPlots:
    """The form stays in place while the picture changes, so that it keeps the focus."""

    def __init__(self, edited: Edited) -> None:
        self._kind, self._outputs, self._limits, self._warnings = (stacked(edited) for _ in range(4))
        self._pictures: dict[tuple, Any] = {}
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
        key = (RunsPlot,) if answer is None else picture_for(answer)
        if key not in self._pictures:
            self._pictures[key] = key[0](*key[1:])
        if isinstance(answer, MatchAnswer):
            names, s = records.space.names, frame.settings
            self._pictures[key].show(answer, [names[k - 1] for k in (s.across, s.up) if 0 < k <= len(names)])
        else:
            self._pictures[key].show(answer or frame)
        if self._pane.object is not self._pictures[key].layout:
            self._pane.object = self._pictures[key].layout
