"""The profiler, on the Study page and in a report that has no server."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from driver import Tab
from numpy.testing import assert_allclose
from playwright.sync_api import expect
from reference import sample

from guiapp import Optimize, Study
from guiapp.core.export import javascript
from guiapp.study import store
from guiapp.study.profile import Profile, Profiler

NAME = "</script><b>a"
LISTEN = "profiler.addEventListener('profiled', ({ detail }) => window.last = detail)"


def filled(inputs, outputs, f, runs=24, repeats=1, **options):
    study = Study.create(inputs, outputs, **options)
    X = np.repeat(study.suggest(runs), repeats, axis=0)
    study.record(X, [f(*x) for x in X])
    return study


def limited():
    """Its runs leave out the corner where both inputs are high."""
    study, X = Study.create({NAME: "0:1", "k": "0:1"}, ["u", "v"]), sample(40, [[0, 1]] * 2, 0)
    X = X[X.sum(1) < 1.2]
    study.record(X, np.c_[1 + X.sum(1), 2 + X.prod(1)])
    study.set_goal(Optimize("u", limits="v >= 2.09"))
    return study


def mixture():
    inputs = {
        "a": "0.01:1",
        "b": "0:1",
        "c": "0:1",
        "k": "1e-3:1:log",
        "ribs": "1:6:whole",
        "metal": "steel,alu",
    }
    rules = ["a + b + c = 1", "ribs <= 9a + 2", "b < 0.9"]
    return filled(
        inputs, ["y"], lambda a, b, c, k, r, m: np.exp(a * len(m)) + b * c + np.log(k) / r, 30, where=rules
    )


def random():
    rng = np.random.default_rng(0)
    inputs = {"a": "0:1", "b": "normal:5:1"}
    study = filled(
        inputs, ["y"], lambda a, b: np.exp(3 * a) * b * rng.gamma(4 / (0.2 + a)) * (0.2 + a), 14, 12
    )
    study.set_goal(Optimize(maximize="y", limits="p90(y) <= 200"))
    return study


def stated_noise():
    """Off any lattice, since which of two equally near runs lends its noise is a matter of chance."""
    study, X = Study.create({"a": "0:1", "b": "0:5"}, ["y", "variance"]), sample(24, [[0, 1], [0, 5]], 0)
    study.record(X, np.c_[X.prod(1), 0.001 + X[::-1, 0] / 50])
    study.set_column("variance", role="noise", of="y")
    return study


def curves():
    t = np.linspace(0, 8, 60)
    peak = lambda a, b: [*np.exp(-(((t - 3 - 2 * a) / (0.3 + b)) ** 2)), a * b]  # noqa: E731
    return filled({"a": "0:1", "b": "0:1"}, ["y", "z"], peak, curves={"y": ("time", t)})


def levels():
    return filled(
        {"a": "0:1", "b": "0:1", "mesh": "fidelity:coarse=1,fine=9"},
        ["y"],
        lambda a, b, m: np.sin(4 * a + b) * len(m),
    )


def grid():
    study, X = Study.create({"a": "0:1", "b": "0:9"}), np.indices((4, 3)).reshape(2, -1).T / 3 * [1, 9]
    study.record(X, -np.exp(X[:, 0] * X[:, 1]))
    return study


@pytest.fixture
def reading(browser, tmp_path):
    tabs = []

    def open_(study):
        study.report(path := tmp_path / "report.html")
        tabs.append(tab := Tab(browser, path.as_uri()))
        tab.page.context.set_offline(True)
        tab.page.goto(path.as_uri())
        tab.page.evaluate(f"void {LISTEN}")
        return tab

    yield open_
    assert [fault for tab in tabs for fault in tab.faults] == []
    for tab in tabs:
        tab.page.close()


def drag(tab, name, share):
    tab.slider(name).scroll_into_view_if_needed()
    x, y, width, _ = tab.slider(name).bounding_box().values()
    tab.page.mouse.move(x + width / 2, y + 9)
    tab.page.mouse.down()
    tab.page.mouse.move(x + width * share, y + 9, steps=4)
    tab.page.mouse.up()


@pytest.mark.parametrize(
    ("make", "moves"),
    [
        (limited, [(NAME, 0.2), ("k", 0.95)]),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (mixture, [("a", 0.5), ("k", 0.003), ("ribs", 6), ("b", 0.2), ("a", 0.1), ("b", 1)]),
                (random, [("a", 0.93), ("b", 3.5)]),
                (stated_noise, [("a", 0.1), ("b", 5)]),
                (curves, [("b", 0.1), ("@time", 4.5), ("a", 0.8)]),
                (levels, [("a", 0.2)]),
                (grid, [("a", 0.2), ("b", 8)]),
            ]
        ),
    ],
)
def test_offline_a_report_gives_the_numbers_that_python_does(make, moves, reading):
    tab = reading(study := make())
    shown, made = Profiler.of(study.store.records, study.fits, study.outputs), {}
    for name, value in moves:
        tab.page.evaluate("window.last = null")
        tab.type(f"Value of {name.removeprefix('@')}", str(value))
        found = tab.page.wait_for_function("window.last?.resting && window.last").json_value()
        expected = Profile.of(shown, [*made.items(), (name, value)])
        made |= {name: value} | dict(zip(study.inputs, expected.point, strict=True))
        assert_allclose(found["point"], expected.point, atol=1e-9)
        for row, own, (fit, _) in zip(found["rows"], expected.rows, shown.rows, strict=True):
            assert row["position"] == own.position
            plots = zip([*row["plots"], row["curve"]], [*own.plots, own.curve], strict=True)
            for plot, same in ((np.array(a, float), b) for a, b in plots if a is not None):
                assert_allclose(plot[:2], same[:2], atol=1e-6 * np.ptp(fit.model.y))
                assert_allclose(
                    plot[2:] - same[1], same[2:] - same[1], rtol=0.01, atol=1e-5 * np.ptp(fit.model.y)
                )
    for row, name in zip(found["rows"], study.outputs, strict=True):
        model = study.model(name)
        p, k = (
            model.predict(model.space.write(np.array([found["point"]]))),
            np.searchsorted(model.at, row["position"]) if model.curves else 0,
        )
        direct = [
            np.ravel(each)[k]
            for each in (p.mean, *p.interval(), p.quantile(0.025), p.quantile(0.975), p.quantile(0.9))
        ]
        assert_allclose(
            np.array(row["here"], float), direct[: len(row["here"])], rtol=1e-4, atol=1e-5 * np.ptp(model.y)
        )


@pytest.mark.slow
@pytest.mark.parametrize("where", ["report", "study"])
def test_a_setting_is_dragged_typed_judged_compared_and_optimised(where, reading, visit):
    if where == "report":
        tab = reading(limited())
    else:
        tab = visit("page=study")
        tab.upload("Upload runs or a study", mine_study=store.serialised(limited().store.records))
        tab.sees("Opened a copy")
        tab.button("Understand").click()
    values, status = tab.page.locator(".reading .value"), tab.page.locator(".profiler .status")

    def reads(*expected):
        expect(values).to_have_text([re.compile(f"^{each}") for each in expected])

    reads("(2|1.999)", "2.2[45]")
    assert tab.page.locator(".cell").count() == 4
    expect(status).to_be_empty()
    tab.button("Keep").click()
    tab.type("Value of k", "0,111")
    tab.sees("Breaks v ≥ 2.09")
    tab.sees(re.compile(r"-0\.38\d* from kept"))
    tab.type("Value of k", "1,234")
    expect(status).to_contain_text('"1,234" is not a number')
    tab.type("Value of k", "-4")
    expect(status).to_contain_text("k cannot be -4")
    tab.type("Value of k", "0.111")
    expect(status).not_to_contain_text("cannot")
    if where == "study":
        tab.button("Goal").click()
        tab.sees("What are the runs for?")
        tab.button("Understand").click()
    tab.button("Swap").click()
    tab.sees("kept: 0.111")
    expect(tab.page.locator(".broken")).to_have_count(0)
    drag(tab, NAME, 1.2)
    drag(tab, "k", 1.2)
    reads("(3|2.99)", "(3|2.99)")
    expect(status).to_contain_text("far from any run")
    tab.slider("k").press("ArrowLeft")
    expect(tab.page.get_by_label("Value of k")).to_have_value("0.975")
    tab.button("Forget").click()
    expect(tab.page.locator("path.kept[d^=M]:visible")).to_have_count(0)
    tab.button("Fit scales").click()
    expect(tab.page.locator(".ruler").first).not_to_contain_text("1.5")
    tab.button("Go to the optimum").click()
    reads("1.(6|59)", "2.(09|089)")
    serious = [
        each["id"]
        for each in Axe().run(tab.page).response["violations"]
        if each["impact"] in ("serious", "critical")
    ]
    assert serious == []
    if where == "study":
        tab.button("Add as a run").dblclick()
        tab.sees("Pending: 1")
        tab.button("Save figure").click()
        texts = [each.text for each in ElementTree.fromstring(tab.file("SVG")).iterfind(".//{*}text")]
        assert {NAME, "u", "v", "95% band", "Limit"} <= set(texts)


@pytest.mark.slow
def test_a_model_that_is_too_large_for_a_browser_gets_a_still_profiler(reading, monkeypatch):
    monkeypatch.setattr(javascript, "MAX_RUNS", 10)
    tab = reading(grid())
    tab.sees("the limit is one kernel with 10 runs")
    expect(tab.page.get_by_label("Value of a")).to_be_disabled()
    expect(tab.page.locator(".cell path.mean[d^=M]")).to_have_count(2)


@pytest.mark.slow
def test_the_export_button_offers_each_form(visit):
    tab = visit("page=study")
    for label, start in (
        ("Python module", b"# An emulator"),
        ("C function", b"// An emulator"),
        ("Excel workbook", b"PK"),
    ):
        tab.button("Export the emulator").click()
        assert tab.file(label).startswith(start)
