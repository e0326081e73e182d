"""What every page promises."""

import asyncio
import contextlib
import csv
import io
import itertools
import re
import threading

import numpy as np
import param
import pytest
from bokeh.models import GlyphRenderer

from guiapp import InputError
from guiapp.ui.frame.controls import Scale, control, controls, setting
from guiapp.ui.frame.live import Live
from guiapp.ui.frame.state import Frame, LogNumber, State
from guiapp.ui.pages import PAGES
from guiapp.ui.server.shell import Shell

JUNK = [
    "",
    "nan",
    "inf",
    "-1",
    "1e999",
    "9" * 5000,
    "1,2,3",
    "0.9,0.1",
    "None",
    "<img src=x>",
    "\0",
    "٣",
    "1_0",
]


def random_value(state, name, rng):
    parameter, options = state.param[name], state.options(name)
    if options is not None:
        values = list(options.values())
        if isinstance(parameter, param.ListSelector):
            return [values[k] for k in rng.permutation(len(values))[: rng.integers(1, 4)]]
        return values[rng.integers(len(values))]
    if isinstance(parameter, param.Boolean):
        return bool(rng.integers(2))
    if name in ("study", "emulator", "board", "teacher"):
        return ""
    if name in ("formula", "inputs") and "formula" in state.param:
        texts = ["speed^2 - load", "abs(speed - 1.5)"], ["speed=1:2\nload=-1e6:1e6", "load=0:1e-3\nspeed=0:9"]
        return str(rng.choice(texts[name == "inputs"]))
    if name == "where":
        return str(rng.choice(["", "", "x, 0 <= 0"] if state.inputs.startswith("x") else [""]))
    if isinstance(parameter, param.String):
        return "\n".join(
            f"x, {j} = {-(10.0 ** rng.integers(-9, 9))} : 1e-3" for j in range(rng.integers(1, 13))
        )
    low, high = parameter.bounds
    shares = np.sort(np.clip(rng.uniform(-0.2, 1.2, 2), 0, 1))  # often at the ends
    if isinstance(parameter, param.Range):
        return tuple((low + shares * (high - low)).tolist())
    share = rng.choice(shares)
    value = low * (high / low) ** share if isinstance(parameter, LogNumber) else low + share * (high - low)
    return round(value) if isinstance(parameter, param.Integer) else float(np.clip(value, low, high))


@pytest.mark.parametrize("key", PAGES)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_random_settings_give_a_result_and_survive_the_url(key, seed):
    rng, page = np.random.default_rng(seed), Shell({"page": key}).page
    state, frames = type(page.state)(), []
    for _ in range(8):
        for name in rng.choice(state.settings(), 6):
            state.choose(name, random_value(state, name, rng))
        with contextlib.suppress(InputError):  # such as too few runs for the trend
            frames.append(next(frame for frame in state.frames() if type(frame) is not Frame))
            page.draw(frames[-1])
        twin = type(state)()
        assert twin.read_query(state.query()) == []
        assert twin.values == state.values
    assert len(frames) >= 4
    assert not any(re.search(r"\bnan\b", f"{frame.sentence} {frame.figures}") for frame in frames)


@pytest.mark.parametrize("key", PAGES)
@pytest.mark.sweep
def test_junk_in_a_url_is_named_or_valid_and_spares_the_other_settings(key):
    kind = PAGES[key].state_type
    for name, junk in itertools.product(kind.settings(), JUNK):
        state = kind()
        complaints = state.read_query({name: junk})
        assert all(name in complaint for complaint in complaints)
        assert not complaints or state.values == kind().values
        assert kind().read_query(state.query()) == []


def test_a_bad_url_parameter_does_not_cost_the_good_ones():
    page = Shell({"page": "nowhere", "function": "x", "up": "7", "kernel": "gaussian", "colour": "red"}).page
    assert (page.key, page.state.kernel, page.state.up) == ("explore", "gaussian", 2)
    assert all(word in page.message for word in ("'nowhere'", "function='x'", "branin", "up='7'", "'colour'"))


@pytest.mark.parametrize("key", PAGES)
def test_every_setting_has_a_control_with_a_tooltip(key):
    state = PAGES[key].state_type()
    assert set(state.SIDEBAR) <= set(state.param)
    assert all(state.param[name].doc.endswith(".") for name in state.settings())
    assert {each["key"] for each in controls(state)} >= set(filter(state.shown, state.settings()))


@pytest.mark.parametrize("key", PAGES)
def test_each_control_gives_back_its_value_and_a_slider_reaches_both_ends(key):
    state = PAGES[key].state_type()
    for name in state.settings():
        shown, parameter = control(state, name), state.param[name]
        if shown["kind"] != "slider":
            assert setting(state, name, shown["value"]) == getattr(state, name)
            continue
        scale = Scale.of(parameter)
        assert (scale.value(0), scale.value(scale.last)) == parameter.bounds
        for position in range(scale.last + 1):
            state.choose(name, setting(state, name, [position] * len(shown["value"])))
            assert control(state, name)["value"][0] == position


@pytest.mark.parametrize("key", PAGES)
def test_the_download_is_a_full_table(key):
    page = Shell({"page": key}).page
    page.frame = next(page.state.frames())
    header, *rows = csv.reader(io.StringIO(page.csv().content.decode("utf-8-sig")))
    assert rows
    assert {len(row) for row in rows} == {len(header)}


@pytest.mark.parametrize("key", PAGES)
@pytest.mark.sweep
def test_no_plot_keeps_the_unused_models_that_slow_every_message(key):
    page = Shell({"page": key}).page
    page.present(next(frame for frame in page.state.frames() if type(frame) is not Frame))
    marks = list(page.stage.get_root().select({"type": GlyphRenderer}))
    assert {(each.muted_glyph, each.nonselection_glyph) for each in marks} == {(None, None)}


def test_controls_follow_the_state_and_refuse_bad_values(open_page):
    page = open_page("explore")
    page.choose("smoothing", [24])
    assert (page.frame.settings.smoothing, control(page.state, "smoothing")["reading"]) == (0.01, "0.01")
    page.choose("criterion", ["ALM"])
    assert "smoothing" not in [each["key"] for each in page.parts()["settings"]]
    page.choose("seed", -4)
    assert page.state.seed == 0
    assert "Seed was not changed" in page.message


def test_a_failure_is_a_message_and_the_last_good_settings_return(open_page, monkeypatch):
    page = open_page("allocate", budget=7)
    work = type(page.state).compute

    def fragile(state):
        if state.budget > 10:
            raise FloatingPointError
        yield from work(state)

    monkeypatch.setattr(type(page.state), "compute", fragile)
    page.state.budget = 50
    assert "did not work (FloatingPointError)" in page.message
    assert page.state.budget == page.frame.settings.budget == 7
    page.state.budget = 2
    assert (page.message, page.frame.settings.budget) == ("", 2)


def test_a_burst_of_changes_ends_the_stale_job_and_runs_only_the_last():
    shown, started, release, finished = [], threading.Event(), threading.Event(), asyncio.Event()

    class Counting(State):
        value = param.Integer(0)

        def compute(self):
            started.set()
            release.wait()
            yield from ((self.value, k) for k in range(3))

    async def show(frame):
        shown.append(frame)

    async def slow(working, progress):
        pass

    async def rest():
        finished.set()

    async def visit():
        state = Counting()
        live = Live(state, show, slow, None, rest)
        live.request()
        await asyncio.to_thread(started.wait)
        for state.value in (1, 2, 3):
            live.request()
        release.set()
        await finished.wait()

    asyncio.run(visit())
    assert shown == [(0, 0), (3, 0), (3, 1), (3, 2)]
