import re
from pathlib import Path

import pytest

import guiapp
from guiapp.ui.lessons import syllabus
from guiapp.ui.pages import PAGES
from guiapp.ui.server.shell import Shell

ROOT = Path(__file__).parents[1]
DOCS = {path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
EXAMPLES = [code for text in DOCS.values() for code in re.findall(r"```python\n(.*?)```", text, re.S)]


@pytest.mark.parametrize("code", EXAMPLES, ids=range(len(EXAMPLES)))
@pytest.mark.sweep
def test_an_example_runs(code, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out


def test_every_public_name_and_url_parameter_is_documented():
    assert [name for name in guiapp.__all__ if not re.search(rf"\b{name}[(`]", DOCS["python.md"])] == []
    for page in PAGES.values():
        section = DOCS["links.md"].split(f"## {page.title}\n")[1].split("\n## ")[0]
        if "(#your-own-formula)" in section:
            section += DOCS["links.md"].split("### Your own formula\n")[1].split("\n#")[0]
        names = {re.sub(r"[1-9]\d*$", "1", name) for name in page.state_type.settings()}
        assert [
            name for name in names if f"`{name}`" not in section and f"`{name[:-1]}`" not in section
        ] == []


def test_the_tests_that_the_methods_cite_exist():
    sources = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/core/*.py"))
    cited = re.findall(r"`(test_\w+)`", DOCS["methods.md"])
    assert cited
    assert [name for name in cited if f"def {name}(" not in sources] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r".*/pytest -n 2$", DOCS["README.md"], re.M)
    assert command in (ROOT / ".ci/run").read_text(encoding="utf-8").splitlines()


def test_the_lessons_are_listed_and_the_example_of_one_opens(tmp_path, monkeypatch):
    assert [name for name in syllabus.files() if f"| `{name}` |" not in DOCS["class.md"]] == []
    monkeypatch.setenv("KRIGLAB_LESSONS", str(tmp_path))
    (tmp_path / "20-window.toml").write_text(re.search(r"```toml\n(.*?)```", DOCS["class.md"], re.S)[1])
    assert Shell({"lesson": "window"}).guide.page.state.window == (0.4, 0.6)


@pytest.mark.parametrize("name", DOCS)
def test_links_lead_somewhere(name):
    for path, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", DOCS[name]):
        text = DOCS[Path(path).name or name] if anchor else ""
        headings = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in re.findall("#+ (.*)", text)]
        assert (ROOT / ("" if name == "README.md" else "docs") / path).exists()
        assert not anchor or anchor in headings
