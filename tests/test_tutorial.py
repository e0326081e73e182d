"""The tutorial's commands, word for word, against the circuit's formula."""

import asyncio
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from driver import ROOT, serving
from scipy.optimize import differential_evolution
from visitor import Visitor

from guiapp import Study

TEXT = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")


def decibels(x, hertz):
    (R, L, C), s = x, 2j * np.pi * hertz
    load = 1 / (s * C + 1 / 1000)
    return 20 * np.log10(abs(load / (load + R + s * L)))


def lowest_leak():
    def penalised(x):
        peak = decibels(x, np.logspace(1, 6, 2001)).max()
        return decibels(x, 20e3) + 100 * (max(0, -3 - decibels(x, 5e3)) + max(0, peak - 0.5))

    return differential_evolution(penalised, [(20, 200), (1e-3, 1e-2), (1e-7, 1e-6)], tol=1e-6, rng=0).fun


async def figures_on(url):
    visitor = await Visitor().open(url)
    visitor.close()
    return visitor.figures


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_tutorial_leads_to_the_best_filter_and_a_report(kriglab, tmp_path):
    shutil.copy(ROOT / "docs/filter.cir", tmp_path)
    printed = ""
    for line in "".join(re.findall(r"```sh\n(.*?)```", TEXT, re.S)).replace("\\\n", "").splitlines():
        match shlex.split(line):
            case ["kriglab", study]:
                with serving("kriglab", tmp_path / "log", tmp_path / study) as url:
                    assert asyncio.run(figures_on(url)) == {"Runs": "20"}
            case ["kriglab", *words, ">", file]:
                Path(file).write_text(kriglab(*words).out)
            case [_, *words]:
                printed += kriglab(*words).out
    study, lowest = Study("filter.study"), lowest_leak()
    assert study.store.records.title == "filter"
    assert list(study.status) == ["done"] * 32
    assert study.answer().best["leak"] == pytest.approx(lowest, abs=0.1)
    assert f"confirms that −{-lowest:.2f} dB" in TEXT
    for quoted in ("leak is very good", "gain is rough", "rests on a poor emulator", "lies on a bound of L"):
        assert (quoted in TEXT, quoted in printed) == (True, True)
    assert "noisy" not in printed
    assert "The best run within the limits" in Path("filter.html").read_text(encoding="utf-8")
