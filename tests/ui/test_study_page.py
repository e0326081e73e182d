import itertools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import sample
from tables import BRACKETS, as_text, workbook

from guiapp import Space, Study, design
from guiapp.study import store
from guiapp.ui.pages.study.settings import VIEWS
from guiapp.ui.pages.study.state import StudyState
from guiapp.ui.server.shell import Shell


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("KRIGLAB_CACHE", str(tmp_path))


def start(page, X, y):
    names = [f"x{j}" for j in range(X.shape[1])]
    text = "\n".join(",".join(map(str, row)) for row in [[*names, "y"], *np.c_[X, y].tolist()])
    page._do(lambda _: page.state.session.start([(text.encode(), "mine.csv")]))


@pytest.mark.slow
def test_the_sample_is_saved_only_once_it_is_changed_and_only_for_this_visitor(open_page, studies):
    before = set(studies.iterdir())
    page = open_page("study")
    assert set(studies.iterdir()) == before
    page._suggest()
    assert {path.stem for path in set(studies.iterdir()) - before} == {page.state.study}
    assert open_page("study").frame.figures == {"Runs": "32"}
    assert open_page("study", study=page.state.study).frame.figures == {"Runs": "32", "Pending": "4"}


@pytest.mark.parametrize("key", ["0" * 32, "../x", "*"])
@pytest.mark.slow
def test_a_wrong_link_is_a_message_and_the_sample(key):
    page = Shell({"page": "study", "study": key}).page
    page.resume()
    assert page.message
    assert page.frame.records.title == "circuit"


@pytest.mark.parametrize(
    ("view", "lens"), [("check", "profiler"), ("understand", "profiler"), ("understand", "effects")]
)
@pytest.mark.slow
def test_the_python_reproduces_the_page(view, lens, open_page, run_code, tmp_path):
    page = open_page("study", view=view, lens=lens)
    page.state.move("w3", 0.2)
    (tmp_path / "circuit.study").write_bytes(page._study_file().content)
    fit, printed = page.frame.fit, float(run_code(page))
    if view == "check":
        assert_allclose(printed, fit.model.validate().rmse)
    elif lens == "effects":
        assert_allclose(printed, fit.effects.total.max())
    else:
        assert_allclose(printed, np.interp(0.2, *page.frame.content.rows[0].plots[2][:2]))


@pytest.mark.parametrize(("n", "d"), [(2, 2), (3, 1), (12, 1), (9, 2), (10, 3), (12, 14)])
@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.slow
def test_every_view_of_small_and_odd_studies(n, d, flat, open_page):
    page, X = open_page("study", across=5, up=6, output=3), sample(n, [[1, 50]] * d, 0)
    X[:, 1:2] = 7 if flat else X[:, 1:2]
    start(page, X, np.full(n, 3.0) if flat else np.log(X).sum(1))
    page._set_column("x0", "log", True)
    for page.state.view, page.state.lens in itertools.product(VIEWS, ("profiler", "effects")):
        assert page.message == ""
        needs_a_fit = page.state.view in ("check", "understand")
        assert page.frame.view == ("continue" if n <= 2 and needs_a_fit else page.state.view)
        assert "nan" not in page.frame.sentence
    page._suggest()
    assert page.frame.figures["Pending"] == "4"


@pytest.mark.slow
def test_check_shows_the_fit_first_and_the_verdict_only_after_the_validation(empty_cache):
    first, *between, last = StudyState(study="sample").frames()
    known = [sum(row[2] is not None for row in frame.rows) for frame in (first, *between)]
    assert (first.progress, known[0], known[-1]) == (0, 0, 32)
    assert known == sorted(set(known))
    assert not any("emulator of" in frame.sentence for frame in (first, *between))
    assert (last.progress, len(last.rows), last.sentence) == (1, 32, last.fit.verdict)


@pytest.mark.slow
def test_a_validation_can_be_stopped_and_goes_on_later(empty_cache):
    state = StudyState(study="sample")
    frames = state.frames()
    next(frames), next(frames)
    state.halt()
    assert [frame.figures for frame in frames] == [{"Validation": "stopped"}]
    assert [frame.progress for frame in state.frames()][:2] == [0, 2 / 6]


def test_typing_failing_retrying_and_dropping_runs(open_page):
    page = open_page("study", view="continue")
    page._suggest()
    for run, field, text in [
        (33, "cell:skew", "−0,25"),
        (34, "cell:skew", "failed"),
        (35, "fail", ""),
        (35, "retry", ""),
        (36, "drop", ""),
        (1, "drop", ""),
        (33, "retry", ""),
    ]:
        page._set_run(run, field, text)
    records = page.frame.records
    assert (records.status[32:].tolist(), records.Y[32, 0], len(records.runs)) == (
        ["done", "failed", "pending"],
        -0.25,
        35,
    )
    page._set_run(33, "cell:skew", "1,234")
    assert "either of two numbers" in page.message
    page._set_run(36, "cell:skew", "1")
    assert "taken out meanwhile" in page.message


def test_a_design_without_an_output_gets_one_and_roles_follow_their_output(open_page):
    page = open_page("study", view="data")
    page._set_column("w1", "role", "gradient:6:1")
    page._set_column("skew", "role", "input")
    records = page.frame.records
    assert (records.columns[0].role, records.named("output"), set(records.status)) == (
        "ignored",
        ["y"],
        {"pending"},
    )
    page._set_column("skew", "role", "output")
    assert page.frame.figures == {"Runs": "32"}


def test_noisy_runs_get_advice_on_replications(open_page):
    page, X = open_page("study"), np.repeat(sample(10, [[0, 1]], 0), 3, axis=0)
    start(page, X, np.sin(5 * X[:, 0]) + 0.1 * np.random.default_rng(0).standard_normal(30))
    page.state.view = "continue"
    assert "more replications would do most at runs" in page.frame.sentence
    page._suggest(True)
    assert set(page.frame.records.X[30:, 0]) <= set(X[:, 0])


def test_a_bad_upload_leaves_no_file_and_names_no_path(open_page, studies, tmp_path):
    page, before = open_page("study"), set(studies.iterdir())
    Study.create({"a": (0, 1)}).save(tmp_path / "a.study")
    content = (tmp_path / "a.study").read_bytes()
    page._do(lambda _: page.state.session.start([(content[:-900], "a.study")]))
    assert page.message.startswith("a.study is damaged")
    assert set(studies.iterdir()) == before
    page._do(lambda _: page.state.session.start([(content, "a.study")]))
    assert page.frame.records.names == ["a", "y"]


def test_a_stopped_fit_says_so_and_the_next_change_goes_on():
    state = Shell({"page": "study"}).page.state
    frames = state.frames()
    state.halt()
    assert next(frames).figures == {"Fit": "stopped"}
    assert next(state.frames()).fit is not None


@pytest.mark.parametrize(
    ("other", "quota", "message"),
    [
        *((f"another.{kind}", "1", "quota of 1 MB") for kind in ("study", "board", "model")),
        ("another.study", "lots", "whole number of MB"),
    ],
)
@pytest.mark.slow
def test_a_full_quota_refuses_new_studies_and_keeps_the_old(
    other, quota, message, open_page, tmp_path, monkeypatch
):
    monkeypatch.setenv("KRIGLAB_STUDIES", str(tmp_path))
    page = open_page("study")
    page._suggest()
    (tmp_path / other).write_bytes(bytes(10**6))
    monkeypatch.setenv("KRIGLAB_QUOTA", quota)
    files, key = set(tmp_path.iterdir()), page.state.study
    start(page, np.eye(3), np.arange(3))
    assert message in page.message
    assert (set(tmp_path.iterdir()), page.state.study) == (files, key)
    assert open_page("study", study=key).frame.figures == {"Runs": "32", "Pending": "4"}


def start_in(page, space, n=20):
    X = design(n, space)
    y = np.sin(2 * space.to_unit(space.read(X, "X"))).sum(1)
    study = Study.create(space)
    study.record(X, y)
    page._do(lambda _: page.state.session.start([(store.serialised(study.store.records), "s.study")]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "space",
    [
        Space({"m": "a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q,r,s,t,u,v,w,x,y"}),
        Space({"s": "gumbel:5:2", "k": "1:1000:log:whole", "size": "1,2,5", "m": "x,y"}),
        Space(dict.fromkeys("ab", (0, 1)), "a + b = 1"),
        Space(
            {"a": "0.01:1:log", "b": (0, 1), "c": (0, 1), "n": "1:9:whole"}, ["a + b + c = 1", "n <= 9a + 2"]
        ),
        Space(dict.fromkeys("abc", "0:9:whole"), "a + b + c = 9"),
    ],
    ids=repr,
)
def test_every_view_of_any_space_and_the_profiler_keeps_to_it(space, open_page, run_code, tmp_path):
    page = open_page("study", criterion="mice")
    start_in(page, space)
    for page.state.view, page.state.lens in itertools.product(VIEWS, ("effects", "profiler")):
        assert (page.message, "nan" in page.frame.sentence) == ("", False)
    page.state.view = "understand"
    for name, value in itertools.product(space.names, (1e9, 0.3)):
        page.state.move(name, value)
        assert space.allows(page.frame.content.point[None]).all()
    assert space.allows(space.read([row[:-2] for row in page.frame.rows], "X")).all()
    (tmp_path / "study.study").write_bytes(page._study_file().content)
    said = float(re.search(r"y is (\S+) ", page.frame.sentence)[1])
    assert said == pytest.approx(float(run_code(page)), rel=5e-4)
    page._suggest()
    assert space.allows(page.frame.records.points[20:]).sum() == 4


@pytest.mark.slow
def test_in_a_mixture_a_move_starts_from_the_point_on_show(open_page):
    page = open_page("study")
    start_in(page, Space(dict.fromkeys("abc", (0, 1)), "a + b + c = 1"))
    page.state.param.update(view="understand", lens="effects")
    assert "depend on each other" in page.frame.notes[0]
    for name, value in (("a", 0.6), ("b", 0.5), ("a", 0.1)):
        before = page.frame.content.point
        page.state.move(name, value)
    assert_allclose(page.frame.content.point, [0.1, *(0.9 * before[1:] / before[1:].sum())])


def test_inputs_and_rules_are_typed_as_everywhere_else(open_page):
    page = open_page("study")
    text = "x,m,y\n" + "".join(f"{x},{m},{x * len(m)}\n" for x in (2, 4, 8) for m in ("Ti", "alu"))
    page._do(lambda _: page.state.session.start([(text.encode(), "mine.csv")]))
    page._set_column("m", "role", "input")
    page._set_column("x", "values", "1:16:log")
    page._suggest()
    for k, text in ((1, "x <= 9"), (2, "x >= 1.5"), (1, "x <= 2"), (2, "")):
        page._set_rule(k, "rule", text)
    assert page.frame.records.space == Space({"x": "1:16:log", "m": "Ti,alu"}, "x <= 2")
    page.state.view = "continue"
    assert "is pending, but breaks the rule 'x <= 2'" in page.frame.notes[0]
    page._set_column("m", "values", "Ti,steel")
    assert "'alu', which is no level" in page.message
    page._set_column("m", "values", "steel,alu,Ti")
    page._set_column("m", "values", "")
    assert page.frame.records.space.inputs[1].text == "Ti,alu"


def upload(page, button, rows, name="mine.csv"):
    page.press(button, [(rows if isinstance(rows, bytes) else as_text(rows).encode(), name)])


def labels(page):
    return [button.label for button in (*page.buttons(), *page.tools())]


def snapshot(page):
    records = page.frame.records
    return records.columns, records.rules, list(records.runs.items())


@pytest.mark.slow
def test_an_upload_is_a_best_guess_until_it_is_confirmed_and_can_be_read_from_another_sheet(open_page):
    page = open_page("study")
    assert "Upload your own" in page.heading()[1]
    upload(
        page, "Upload your own runs", workbook(BRACKETS[:1], BRACKETS, BRACKETS[:9], titles="ABC"), "b.xlsx"
    )
    space = page.frame.records.space
    assert (page.frame.view, page.frame.records.named("output")) == ("data", ["mass", "stress"])
    assert (set(space.inputs[0].levels), space.inputs[2].text, space.inputs[3].log) == (
        {"alu", "Ti"},
        "1:6:whole",
        True,
    )
    assert "Upload your own runs" not in labels(page)
    page.press("Sheet of b.xlsx", "A")
    assert ("holds no numbers" in page.message, "Confirm" in labels(page)) == (True, True)
    page.press("Sheet of b.xlsx", "C")
    assert page.frame.figures == {"Runs": "8"}
    assert "Confirm" not in labels(page)  # so few runs do not prove that the mass is a result
    page._reply(page.frame.records.source.questions[0].text, "0", "")
    page.press("Confirm")
    assert (page.frame.view, "Sheet of b.xlsx" in labels(page)) == ("check", False)
    later = open_page("study", study=page.state.study, view="data")
    upload(
        later,
        "Replace the runs",
        workbook(BRACKETS, [row[:-1] for row in BRACKETS[:10]], titles="BC"),
        "b.xlsx",
    )
    assert later.frame.offer.counts == "0 changed, 1 added, 0 removed, 8 as they were"
    assert "no column 'stress'" in later.frame.offer.notes[-1]


def test_a_message_on_the_page_names_no_option_of_a_command(open_page):
    page = open_page("study")
    upload(page, "Upload runs or a study", "a,b,y\n1,2,3 mm\n2,3,4 m\n3,1,2 cm".encode("utf-16"))
    assert page.message.endswith("is not a number. Correct it.")


def test_each_change_is_undone_in_turn_and_other_writers_keep_theirs(open_page):
    page = open_page("study")
    upload(page, "Upload runs or a study", BRACKETS)
    steps = [
        lambda: page._set_run(3, "cell:thickness", "4,5"),
        lambda: page._set_run(3, "cell:material", " TI "),
        lambda: page._set_run(4, "cell:material", "alu"),
        lambda: page._set_run(5, "exclude", ""),
        lambda: page._set_column("", "new", "cost"),
        lambda: page._set_rule(1, "rule", "thickness + ribs <= 14"),
        lambda: (upload(page, "Replace the runs", BRACKETS[:20]), page.press("Replace")),
        page._suggest,
    ]
    history = []
    for step in steps:
        before = snapshot(page)
        step()
        history += [before] if snapshot(page) != before else []
    assert (len(history), page.frame.records.X[2, 1]) == (7, BRACKETS[3][2])
    for expected in reversed(history):
        page.press("Undo")
        assert snapshot(page) == expected
    assert "Undo" not in labels(page)

    other = open_page("study", study=page.state.study, view="data")
    for k in (1, 2):
        page._set_run(k, "exclude", "")
    other._set_run(1, "cell:mass", "7")
    page.press("Undo")
    page.press("Undo")
    assert "Cannot undo the exclusion of run 1" in page.message
    assert (page.frame.records.numbers("excluded"), page.frame.records.Y[0, 0]) == ([1], 7)


@pytest.mark.parametrize(
    ("field", "text", "message"),
    [
        ("material", "brass", "no level"),
        ("thickness", "", "needs a number"),
        ("damping", "-1", "no logarithm"),
    ],
)
@pytest.mark.slow
def test_a_bad_cell_is_refused(open_page, field, text, message):
    page = open_page("study")
    upload(page, "Upload runs or a study", BRACKETS)
    before = snapshot(page)
    page._set_run(3, f"cell:{field}", text)
    assert (message in page.message, snapshot(page), "Undo" in labels(page)) == (True, before, False)


def test_a_replacement_is_previewed_and_keeps_numbers_digits_exclusions_and_pending_runs(open_page):
    page = open_page("study")
    upload(page, "Upload runs or a study", BRACKETS)
    for k in (1, 2):
        page._set_run(k, "exclude", "")
    page._suggest()
    before, rows = snapshot(page), [[*row[:5], *(f"{y:.3g}" for y in row[5:])] for row in BRACKETS[1:]]
    rows[1][6], rows[2][2], rows[3][2:] = "77", 5.5, [5.5, 2, 0.01, 1.5, 2.5]
    rows = [BRACKETS[0], [99, "steel", 3.5, 2, 0.01, 1, 2], *reversed(rows[:-1])]
    upload(page, "Replace the runs", rows)
    found = [(each.run, each.kind) for each in page.frame.offer.differences]
    assert found == [(2, "changed"), (3, "changed"), (4, "changed"), (30, "removed"), (35, "added")]
    page.press("Cancel")
    assert (snapshot(page), page.frame.offer) == (before, None)
    upload(page, "Replace the runs", rows)
    page.press("Replace")
    records = page.frame.records
    assert (records.numbers("excluded"), records.numbers("pending")) == ([1], [31, 32, 33, 34])
    assert (records.runs[2].cells[5:], records.runs[5]) == ((BRACKETS[2][5], 77), before[2][4][1])
    assert records.X[-1, 0] == "steel"
    upload(page, "Replace the runs", rows)
    assert "nothing to replace" in page.message


@pytest.mark.slow
def test_a_plan_gets_several_outputs_by_name_or_with_its_first_results(open_app):
    for given, later in (("mass, stress", []), ("", ["mass", "stress"])):
        shell = open_app(page="plan", method="sobol", runs=4, outputs=given)
        shell.page.press("Send to Study")
        page = shell.page
        header, rows = (
            [*page.frame.header, *later],
            [[*row[:2], *[None] * len(row[2:]), *later] for row in page.frame.rows],
        )
        filled = [[k, *row[:-2], k + 0.5, 2 * k, "ok" if k else "diverged"] for k, row in enumerate(rows)]
        upload(page, "Upload results", [["case", *header, "status"], *filled])
        records = page.frame.records
        assert (records.named("output"), records.named("ignored")) == (["mass", "stress"], ["case", "status"])
        assert_allclose(records.Y, [[np.nan] * 2, [1.5, 2], [2.5, 4], [3.5, 6]])


@pytest.mark.slow
def test_an_upload_is_fitted_while_its_reading_is_checked(open_page, monkeypatch):
    monkeypatch.setattr("guiapp.ui.frame.jobs.ahead", lambda work: work())
    page, X = open_page("study"), sample(12, [[0, 1], [0, 1]], 0)
    start(page, X, np.sin(3 * X).sum(1))
    (early,) = page.state.session.study(page.state.study).fits.latest.values()
    assert page.frame.view == "data"
    page.press("Confirm")
    assert page.frame.fit is early
