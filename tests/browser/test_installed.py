"""Kriglab as users install it, far from this checkout. It needs a package index, so only CI runs it."""

import os
import runpy
import shutil
import subprocess
import sys
import tomllib

import driver
import openpyxl
import pytest
from driver import ROOT, Tab, serving

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not os.environ.get("CI"), reason="It installs packages.")]


def installed(source, versions, folder):
    """Return the folder of the programs of a new environment."""

    def run(*command):
        subprocess.run(command, cwd=folder, check=True)

    repository, programs = folder / "repository", folder / "environment/bin"
    for name in ("guiapp", "assets"):
        shutil.copytree(ROOT / name, repository / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, repository)
    run(sys.executable, "-m", "venv", "environment")
    if source == "wheel":
        run(programs / "pip", "wheel", "-q", "--no-deps", repository)
        (wanted,) = folder.glob("*.whl")
    else:
        for words in ("init -q", "add .", "-c user.name=test -c user.email=test@localhost commit -qm test"):
            run("git", "-C", repository, *words.split())
        wanted = f"git+{repository.as_uri()}"
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    pins = [need.replace(">=", "==") for need in needs if versions == "lowest"]
    run(programs / "pip", "install", "-q", "--no-compile", wanted, *pins)
    shutil.rmtree(repository)
    return programs


@pytest.mark.parametrize(("source", "versions"), [("wheel", "lowest"), ("git", "newest")])
def test_the_app_a_lesson_a_goal_the_exports_and_a_report_work(
    source, versions, browser, tmp_path, monkeypatch
):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setenv("KRIGLAB_CACHE", str(tmp_path / "cache"))
    command = installed(source, versions, tmp_path) / "kriglab"
    monkeypatch.setitem(driver.COMMANDS, "installed", ([command, "--no-browser"], "/"))
    with serving("installed", tmp_path / "log", root=tmp_path) as url:
        tab = Tab(browser, url).open("page=explore")
        tab.button("Step").click()
        tab.sees("Runs: 7")
        tab.open("lesson=circuit").sees("Does each width act on its own?")
        tab.sees("The emulator of skew is good")
        tab.open("page=study&study=sample-strut&view=goal").sees("The chance that margin < 0 is")
        tab.button("Understand").click()
        tab.sees("Add as a run")
        tab.page.close()
    assert (tab.faults, "Traceback" in (tmp_path / "log").read_text()) == ([], False)

    runs = shutil.copy(ROOT / "assets/circuit.csv", tmp_path)
    for words in (
        *(f"fit {runs} --save m.{end}" for end in ("py", "c", "xlsx")),
        f"report {runs} r.html --minimize skew",
    ):
        subprocess.run([command, *words.split()], cwd=tmp_path, check=True, capture_output=True)
    (mean,), _ = runpy.run_path(tmp_path / "m.py")["predict"]([[0.3] * 6])
    assert openpyxl.load_workbook(tmp_path / "m.xlsx").worksheets[0]["A5"].value == "w1"
    tab = Tab(browser, (tmp_path / "r.html").as_uri())
    tab.page.goto(tab.url)
    for k in range(1, 7):
        tab.type(f"Value of w{k}", "0.3")
    tab.sees(f"{mean:.4g}")
    tab.page.close()
    assert tab.faults == []
