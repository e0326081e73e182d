import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

from guiapp import fit
from guiapp.core.gp import cholesky
from guiapp.core.interruption import Interrupted, holding, interrupted_by


@pytest.mark.parametrize("n", [1, 49, 70, 71, 96, 161])
@pytest.mark.parametrize("order", "CF")
def test_blocks_give_what_numpy_gives(n, order, monkeypatch):
    monkeypatch.setattr(cholesky, "LARGE", 70)
    monkeypatch.setattr(cholesky, "BLOCK", 32)
    rng = np.random.default_rng(n)
    A, B = rng.standard_normal((n, n + 9)), np.array(rng.standard_normal((n, 3)), order=order)
    L = cholesky.cholesky(np.array(C := A @ A.T, order="F"))
    assert_allclose(L, np.linalg.cholesky(C), atol=1e-11)
    assert_allclose(cholesky.inverse(L), np.linalg.inv(L), atol=1e-11)
    assert_allclose(L @ cholesky.solve(L, B), B, atol=1e-11)
    assert_allclose(L.T @ cholesky.solve(L, B, transpose=True), B, atol=1e-11)
    C[-1, -1] = -1
    assert cholesky.cholesky(np.asfortranarray(C)) is None


def test_a_signal_ends_a_fit_or_a_wait_and_nothing_outside_its_block():
    signal, lock, X = threading.Event(), threading.Lock(), np.linspace(0, 1, 9)
    signal.set()
    with pytest.raises(Interrupted), interrupted_by(signal), interrupted_by(threading.Event()):
        fit(X, X**2)
    with lock, pytest.raises(Interrupted), interrupted_by(signal), holding(lock):
        pytest.fail("The lock was taken twice.")
    assert_allclose(fit(X, X**2).predict([0.3]).mean, 0.09, atol=1e-3)
