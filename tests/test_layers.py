"""Imports point one way, modules keep their own names to themselves, and the core stays free of the GUI."""

import ast
import graphlib
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import guiapp

PACKAGE = Path(guiapp.__file__).parent
LAYERS = ["resources", "core", "graphics", "study", "ui", "commands", "cli"]
CORE_MAY_USE = {
    "guiapp",
    "numpy",
    "scipy",
    "threadpoolctl",
    "loky",
    "psutil",
    "openpyxl",
    *sys.stdlib_module_names,
}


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


def module_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


def test_no_modules_import_each_other_even_by_a_detour():
    modules = {module_of(path): path for path in PACKAGE.rglob("*.py")}
    graph = {
        module: {
            whole if (whole := ".".join(name)) in modules else ".".join(name[:-1])
            for name in imports(path)
            if name[0] == "guiapp"
        }
        for module, path in modules.items()
    }
    assert "guiapp.study.running.driver" in graph["guiapp.study.study"]
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(modules)


def borrowed(source):
    """The names with an underscore that some code uses, but does not define."""
    defined, used = set(), set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
                defined.add(name)
            case ast.Name(name, ast.Store()) | ast.Attribute(ast.Name("self"), name, ast.Store()):
                defined.add(name)
            case ast.Attribute(_, name) | ast.keyword(str(name)) | ast.alias(name):
                used.add(name)
    return {name for name in used - defined if name.startswith("_") and not name.endswith("__")}


def test_no_module_uses_anothers_underscore_names():
    assert borrowed("from a import _b\nc._d(_e=1)\nself._f = self._g\nh._f") == {"_b", "_d", "_e", "_g"}
    python = {"_replace", "_asdict", "_fields", "_field_defaults", "_exit"}  # public in the standard library
    panel = {
        "_send_msg",
        "_dispatch_msgs",
        "_WRITE_BLOCK",
        "_WRITE_MSGS",
        "_handle_msg",
    }  # see docs/architecture.md
    found = {
        module_of(path): borrowed(path.read_text(encoding="utf-8")) - python - panel
        for path in PACKAGE.rglob("*.py")
    }
    assert {module: names for module, names in found.items() if names} == {}


def test_a_class_name_means_one_thing():
    names = Counter(
        node.name
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    on_many_pages = {"Settings", "Board", "Lines", "Heatmaps", "OnLine", "OnSquare"}  # each in the same role
    assert {name for name, count in names.items() if count > 1} <= on_many_pages


def test_nothing_outside_the_models_sees_a_member():
    sources = (path for path in PACKAGE.rglob("*.py") if path.parent.name != "models")
    assert [path.name for path in sources if ".members" in path.read_text(encoding="utf-8")] == []


def test_the_core_needs_only_libraries_for_numbers_processes_and_workbooks():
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
