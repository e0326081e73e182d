"""What a report says. tests/browser/test_report.py opens one."""

import base64
import contextlib
import html
import io
import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import guiapp
from guiapp import Chance, InputError, Match, Optimize, Study
from guiapp.study.entries import Column, Source
from guiapp.study.report import sections
from guiapp.study.report.blocks import TableBlock
from guiapp.study.report.redaction import without_ignored
from guiapp.study.study import in_memory

MARKUP = "</script><b>&amp;{{ 7 * 7 }}"


def text_of(path):
    main = re.search(r"<header>(.*)</main>", path.read_text(encoding="utf-8"), re.S)[1]
    main = re.sub(r"<script.*?</script>", "", main, flags=re.S)
    return html.unescape(re.sub(r"<[^>]*>", "", main.replace("</td>", " ").replace("</th>", " ")))


def plots_in(path):
    return path.read_text(encoding="utf-8").count('class="drawing"')


def made(runs=14, where=(), outputs=("y",)):
    study = Study.create({"a": "0:1", "b": "0:2"}, outputs, where=where)
    X = study.suggest(runs)
    study.record(X, np.column_stack([(X[:, 0] - 0.3) ** 2 + X[:, 1] + k for k in range(len(outputs))]))
    return study


def test_it_has_every_part_and_its_own_instructions_reproduce_it(kriglab, tmp_path):
    study = made()
    study.record([[0.5, 0.5], [0.9, 0.1]], [-999, np.nan])
    study.exclude(15)
    study.suggest(1)
    study.set_goal(Optimize(minimize="y"))
    study.save(tmp_path / "wing.study")
    study.report(path := tmp_path / "first.html")
    text, page = text_of(path), path.read_text(encoding="utf-8")
    for part in (
        "wing\n",
        "17 runs (14 done, 1 excluded, 1 failed, 1 pending)",
        study.fits.latest["y"].verdict,
        study.answer().summary,
        f"b {guiapp.sensitivity(study.model()).first_order[1]:.1%} ±",
        "Excluded from the models and from any answer: run 15.",
        "15 excluded 0.5 0.5 -999",
        "16 failed 0.9 0.1",
    ):
        assert part in text
    assert plots_in(path) == 1 + 4 + 4
    assert not re.search(r"<(script|link|img)[^<>]*(src|href)=\"(?!data:)", page.split("</main>")[0])

    (tmp_path / "wing.study").unlink()
    name, content = re.search(r'download="(.*?)" href="data:.*?,(.*?)"', page).groups()
    (tmp_path / name).write_bytes(base64.b64decode(content))
    command, code = map(html.unescape, re.findall(r"<pre>(.*?)</pre>", page, re.S))
    kriglab(*shlex.split(command)[1:])
    assert text_of(tmp_path / "report.html") == text
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, {})
    assert study.answer().summary in printed.getvalue()


@pytest.mark.parametrize(
    ("goal", "plots"), [(Match({"y": (1.0, 0.05)}), 4), (Chance("y > 2"), 1), (Optimize("y", "z"), 1)]
)
@pytest.mark.slow
def test_each_goal_has_its_answer_and_picture(goal, plots, tmp_path, monkeypatch):
    monkeypatch.setattr(sections, "MAX_PLOTTED", 0)
    (study := made(outputs=("y", "z"))).set_goal(goal)
    study.report(path := tmp_path / "r.html")
    assert study.answer().summary in text_of(path)
    assert plots_in(path) == plots


def test_a_users_text_stays_text_wherever_it_stands(tmp_path):
    rows = [f"{k / 9},{'<i>uv'[k % 2 :]},{MARKUP},{np.sin(k / 3) + k % 2}" for k in range(10)]
    (table := tmp_path / "<b>t.csv").write_text(
        "\n".join([f"{MARKUP}1,{MARKUP}2,{MARKUP}3,{MARKUP}4", *rows])
    )
    (study := Study.from_table(table, inputs=f"{MARKUP}2")).set_goal(Optimize(f"{MARKUP}4"))
    study.report(path := tmp_path / "r.html")
    page = path.read_text(encoding="utf-8")
    assert not re.search("</script><b>|<i>uv|<b>t", page)
    assert f"The emulator of {MARKUP}4" in text_of(path)


def test_nothing_of_an_ignored_column_is_in_the_report_or_its_copy(kriglab, tmp_path, monkeypatch):
    monkeypatch.setattr(sections, "MAX_PLOTTED", 0)
    records = made(outputs=("y", "margin")).store.records.with_columns([Column("customer", "ignored")])
    for k, run in records.runs.items():
        records = records.with_run(k, cells=(*run.cells[:3], 77123.5 + k, f"Zephyrwind{k} Ltd"))
    records = replace(
        records.with_run(2, marked="failed", error="The table marks it as failed: it is 'Zephyrwind2 Ltd'.")
        .with_run(3, cells=(0.5, 0.5, None, None, None), error="printed 77126.5 in /x/forzephyrwind")
        .with_column("margin", role="ignored"),
        notes=("Read as text.", "'customer' is a label.", "Row 4 says 'Zephyrwin…'."),
        goal=Optimize("y", limits="margin <= 77130").stored,
        guessed=("a + margin = 77123",),
        source=Source("Wing for Zephyrwind1 Ltd, second try, at 77124.5"),
    )
    in_memory(records).report(path := tmp_path / "first.html")
    page, text = path.read_text(encoding="utf-8"), text_of(path)
    copy = base64.b64decode(re.search(r'download=".*?" href="data:.*?,(.*?)"', page)[1])
    texts_of_plots = " ".join(re.findall(r'"(?:name|heading|label|surely)":"(.*?)"', page)).lower()
    assert set(texts_of_plots.split()) == {"a", "b", "y"}
    for secret in ("zephyr", "customer", "margin", "7712", "7713"):
        assert secret not in text.lower() + texts_of_plots + copy.decode("latin-1").lower()
    for part in ("Wing for …, second try", "Read as text.", "2 ignored columns are left out", "2 failed"):
        assert part in text
    (tmp_path / "study.study").write_bytes(copy)
    kriglab("report", "study.study", "again.html")
    assert text_of(tmp_path / "again.html") == text


def test_measurements_of_an_ignored_column_are_left_out_of_the_goal():
    (study := made()).set_goal(Match(pd.DataFrame({"y": [1.0], "y sd": [0.1], "Lab": ["Zephyr"]})))
    shared = without_ignored(study.store.records.with_columns([Column("lab", "ignored")]))
    assert shared.goal == Match({"y": (1.0, 0.1)}).stored


def test_it_has_the_title_the_units_and_the_digits_that_each_range_needs(tmp_path, monkeypatch):
    monkeypatch.setattr(sections, "MAX_PLOTTED", 0)
    study = Study.create({"Run": (2.4e9, 2.4001e9)}, "loss")
    X = study.suggest(9)
    study.record(X, 1200 + ((X[:, 0] - 2400037000) / 1e6) ** 2)
    study.record([2400001000], [-999])
    study.set_goal(Optimize("loss"))
    study.store.change(lambda now: replace(now.with_column("loss", unit="dB"), source=Source("Antenna <3>")))
    study.report(path := tmp_path / "r.html")
    text = text_of(path)
    for part in (
        "Antenna <3>",
        "No. Status Run loss [dB]",
        "loss is -999, which is taken for a failure code.",
    ):
        assert part in text
    listed = np.array(re.findall(r"\d done (\S+) (\S+)", text), dtype=float)
    assert (np.abs(listed - np.c_[X, study.Y[:9]]) <= 1e-3 * np.ptp(listed, axis=0)).all()
    assert float(re.search(r"Emulator's optimum (\S+)", text)[1]) == pytest.approx(2400037000, abs=1000)


def test_a_study_without_results_reports_its_plan(tmp_path):
    (study := Study.create({"a": "0:1"})).set_goal(Optimize("y"))
    study.report(path := tmp_path / "r.html")
    assert "too few for a model" in text_of(path)
    study.suggest(3)
    study.report(path)
    assert "There is no answer yet" in text_of(path)
    assert text_of(path).count(" pending 0") == 3
    assert plots_in(path) == 0


def test_rules_bring_the_profiler_and_a_constant_output_no_plots(tmp_path):
    study = Study.create({"a": "0:1", "b": "0:1"}, ["y", "flat"], where=["a + b <= 1"])
    X = study.suggest(10)
    study.record(X, np.c_[X.sum(1) ** 2, np.ones(10)])
    study.report(path := tmp_path / "r.html")
    assert "flat is the same in all runs" in text_of(path)
    assert "the variance cannot be split" in text_of(path)
    assert plots_in(path) == 4
    assert "Each slice keeps the rules" in text_of(path)


def test_the_command_takes_a_goal_and_an_output_and_changes_no_study(kriglab, tmp_path):
    made(outputs=("y", "z")).save(file := tmp_path / "s.study")
    before = file.read_bytes()
    kriglab("report", file, "r.html", "--output", "z", "--maximize", "z", "--bounds", "a=0:0.9")
    text = text_of(tmp_path / "r.html")
    assert ("Checks of z" in text, "Checks of y" in text) == (True, False)
    assert [part for part in ("highest z", "a 0:0.9", "report.html --output=z") if part not in text] == []
    assert file.read_bytes() == before


def test_a_long_table_still_lists_every_excluded_run(tmp_path, monkeypatch):
    monkeypatch.setattr(sections, "MAX_LISTED", 5)
    monkeypatch.setattr(sections, "MAX_PLOTTED", 0)
    (study := made()).exclude(14)
    study.report(path := tmp_path / "r.html")
    assert re.findall(r"(\d+) (?:done|excluded) \d", text_of(path)) == [*"12345", "14"]
    assert "6 of the runs are listed" in text_of(path)


def test_a_wide_table_is_split_without_losing_a_column():
    names = [f"x{j}" for j in range(20)]
    parts = list(TableBlock(["Run", "Status", *names], [["1", "done", *names]]).split(repeated=2))
    assert [name for part in parts for name in part.rows[0][2:]] == names
    assert {(*part.header[:2], len(part.header) <= 9) for part in parts} == {("Run", "Status", True)}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("s.study", "left as it is"),
        ("no/r.html", "no folder"),
        ("in.html", "a folder"),
        ("x" * 300, "too long"),
    ],
)
def test_a_bad_path_is_refused_before_any_fit(name, cause, tmp_path):
    (study := made()).save(tmp_path / "s.study")
    (tmp_path / "in.html").mkdir()
    with pytest.raises(InputError, match=cause):
        study.report(tmp_path / name)
    assert not study.fits.latest
    assert len(Study(tmp_path / "s.study").X) == 14
