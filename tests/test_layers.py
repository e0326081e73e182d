"""Imports point one way, and the core stays free of the GUI."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import guiapp

PACKAGE = Path(guiapp.__file__).parent
LAYERS = ["core", "study", "ui", "commands", "cli"]
CORE_MAY_USE = {"guiapp", "numpy", "scipy", "threadpoolctl", *sys.stdlib_module_names}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    files = [*PACKAGE.glob(f"{layer}/**/*.py"), *PACKAGE.glob(f"{layer}.py")]
    used = {name[1] for path in files for name in imports(path) if name[0] == "guiapp"}
    assert files
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_the_core_needs_only_numerical_libraries():
    assert {name[0] for path in PACKAGE.glob("core/**/*.py") for name in imports(path)} <= CORE_MAY_USE


def test_the_help_loads_no_scipy():
    command = [sys.executable, "-X", "importtime", "launch.py", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=Path(__file__).parents[1])
    assert "guiapp.cli" in done.stderr
    assert "scipy" not in done.stderr


def test_importing_the_library_loads_no_gui():
    code = "import sys; from guiapp import *; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "guiapp.core" in loaded.split()
    assert not {"panel", "bokeh", "holoviews", "param"} & set(loaded.split())
