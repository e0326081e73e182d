"""The kernels that only the default fit uses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import cube, sample

from guiapp import fit, sequential_design
from guiapp.core.space import quadrature

X, Z = sample(45, cube(3), 0), sample(500, cube(3), 1)
STRUCTURES = {
    "turned": lambda X: np.sin(X @ [5, -3, 2]),
    "nearly additive": lambda X: np.sin(6 * X[:, 0]) + np.cos(7 * X[:, 1]) + np.sin(5 * X[:, 2]),
    "warped": lambda X: np.sin(np.exp(2 * X[:, 0])) * (1 + X[:, 1] + X[:, 2] ** 2),
}


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_default_fit_finds_the_structure_in_any_units(name):
    f, units = STRUCTURES[name], np.array([1e-6, 1, 1e7])
    model, plain = fit((X + 3) * units, f(X)), fit(X, f(X), kernel="gaussian")
    assert name in model.summary
    assert np.std(model.predict((Z + 3) * units).mean - f(Z)) < 0.5 * np.std(plain.predict(Z).mean - f(Z))
    assert isinstance(model.kernel.lengthscales, np.ndarray)  # what users see stays a public kernel
    assert type(model.kernel).__name__ in ("Gaussian", "Matern")


@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.sweep
def test_the_average_is_that_of_the_prediction(name):
    model = fit(X, STRUCTURES[name](X), bounds=cube(3))
    line, shares = quadrature.even_panels(6)
    nodes = np.stack(np.meshgrid(line, line, line), -1).reshape(-1, 3)
    expected = model.predict(nodes).mean.reshape(24, 24, 24) @ shares @ shares @ shares
    assert_allclose(model.average().estimate, expected, atol=1e-4)


def test_a_sequential_design_keeps_what_it_has_learned_between_searches():
    steps = list(sequential_design(STRUCTURES["turned"], cube(3), 35))
    assert all("turned" in step.model.summary for step in steps[29:])
