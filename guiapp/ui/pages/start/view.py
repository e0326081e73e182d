from collections.abc import Sequence

from guiapp.core.checks import Array
from guiapp.graphics import charts, theme
from guiapp.graphics.marks import Band
from guiapp.ui.frame.buttons import Button
from guiapp.ui.frame.page import Page
from guiapp.ui.frame.state import Move
from guiapp.ui.pages.start.state import NEXT, REACH, STEPS, StartFrame, StartState


class FirstPlot:
    def __init__(self, clicked: charts.Clicked) -> None:
        plot = charts.chart(
            "Kriging of one input", "input", "output", x_range=(-0.02, 1.02), y_range=(-18, 26)
        )
        self._paths, self._runs = charts.source("xs", "ys"), charts.source("x", "y")
        self._next = charts.source("x", "y")
        dot = charts.RUN | {"size": 14, "line_width": 2}
        dots = plot.scatter("x", "y", source=self._runs, legend_label="Runs", **dot)
        dots.level = "annotation"
        self._band = Band(plot, truth="Truth")
        faint = {"color": theme.GREY, "alpha": 0.85, "level": "underlay"}  # so that the prediction stands out
        plot.multi_line("xs", "ys", source=self._paths, legend_label="Possible curves", **faint)
        star = charts.NEXT | {"size": 28, "line_width": 0.5}
        plot.scatter("x", "y", source=self._next, legend_label="Next run", **star)
        *_, self._paths_key, self._next_key = plot.legend[0].items
        charts.legend(plot, label_text_font_size="13px", spacing=10, glyph_height=22, glyph_width=26)
        charts.on_click(plot, dots, clicked, draggable=True)
        self.layout = charts.grid([plot])

    def show(self, frame: StartFrame) -> None:
        self._band.predict(frame.x, frame.prediction, frame.truth)
        charts.fill(self._runs, x=frame.runs, y=frame.outputs)
        charts.fill_rows(self._paths, [(frame.x, path) for path in frame.paths])
        star = [(frame.x[frame.widest], frame.prediction.mean[frame.widest])] if frame.step == NEXT else []
        charts.fill_rows(self._next, star)
        self._paths_key.visible, self._next_key.visible = bool(len(frame.paths)), bool(star)


class StartPage(Page[StartState, StartFrame]):
    key, title, state_type = "start", "Start here", StartState

    def heading(self) -> tuple[str, str]:
        question, lead = STEPS[self.state.step - 1]
        return f"{self.state.step} of {len(STEPS)}: {question}", lead

    @property
    def completed(self) -> bool:
        return bool(self.state.step == len(STEPS))

    def buttons(self) -> Sequence[Button]:
        state = self.state
        buttons = [Button("Back", "Go back one step.", lambda: self._turn(-1), disabled=state.step == 1)]
        if self.completed:
            tip = "Begin the course."
            buttons.append(Button("On to the lessons", tip, self.begin_course, primary=True, key="Next"))
        else:
            buttons.append(Button("Next", "Go on to the next idea.", lambda: self._turn(1), primary=True))
        if state.step == REACH:
            buttons += [
                Button("Shorter", "Halve the length scale.", lambda: state.stretch(0.5), repeats=True),
                Button("Longer", "Double the length scale.", lambda: state.stretch(2), repeats=True),
            ]
        if state.step == NEXT:
            tip = "Run the simulator where the band is widest."
            buttons.append(Button("Run at the star", tip, self._run_next, repeats=True, uses_frame=True))
        return [
            *buttons,
            Button("Undo", "Take back the last change to the runs.", state.undo, repeats=True),
            Button("Reset", "Go back to the first four runs.", lambda: state.take_up("")),
        ]

    def _turn(self, steps: int) -> None:
        self.state.step += steps

    def _run_next(self) -> None:
        assert self.frame is not None
        self.state.click(self.frame.x[self.frame.widest], False)

    def _clicked(self, position: Array, on_a_run: bool) -> None:
        with self.telling():
            self.state.click(position[0], on_a_run)

    def drag(self, move: Move) -> None:
        self.state.move(move.run, move.position[0], move.begins)

    def draw(self, frame: StartFrame) -> None:
        self.board(FirstPlot, self._clicked).show(frame)
