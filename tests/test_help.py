"""`help` on each public name is usable, and its examples are right."""

import doctest
import inspect
import re

import numpy as np
import pytest

import guiapp

METHODS = {
    guiapp.Kernel: ["sample"],
    guiapp.Model: ["predict", "leave_one_out", "sample", "average"],
    guiapp.Prediction: ["interval"],
    guiapp.Study: [name for name, _ in inspect.getmembers(guiapp.Study, inspect.isroutine) if name[0] != "_"],
}
RESULTS = {"InputError", "Kernel", "Model", "Prediction"}  # which users never make themselves
CALLED = {name: getattr(guiapp, name) for name in guiapp.__all__ if name not in RESULTS} | {
    f"{kind.__name__}.{name}": getattr(kind, name) for kind, names in METHODS.items() for name in names
}


@pytest.mark.parametrize("name", guiapp.__all__)
@pytest.mark.slow
def test_the_example_runs(name):
    names = {"guiapp": guiapp, "np": np}
    example = doctest.DocTestParser().get_doctest(getattr(guiapp, name).__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("name", CALLED)
def test_the_signature_is_short_and_each_argument_is_explained(name):
    signature, text = inspect.signature(CALLED[name]), inspect.getdoc(CALLED[name])
    assert len(str(signature)) < 200
    if name != "Study.fit":  # it refers to `model`
        arguments = set(signature.parameters) - {"self"}
        assert [
            each for each in arguments if not re.search(rf"`{each}`|\n +(\w+, )*{each}(, \w+)*:", text)
        ] == []
    assert not inspect.isfunction(CALLED[name]) or "." in name or re.search("Returns:|Yields:", text)
