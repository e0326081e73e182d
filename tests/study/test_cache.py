"""The cache of fits saves time, and changes no result."""

import os
import stat
from pathlib import Path

import numpy as np
import pytest
from reference import cube, sample

from guiapp.core.models import selection
from guiapp.study import cache

X = sample(14, cube(2), 0)


def write(y):
    np.savetxt("runs.csv", np.c_[X, y], delimiter=",", header="a,b,y", comments="")


@pytest.fixture
def folder(kriglab, tmp_path, monkeypatch):
    monkeypatch.setenv("KRIGLAB_CACHE", str(tmp_path / "cache"))
    write(np.sin(3 * X).sum(1))
    return tmp_path / "cache" / "fits"


@pytest.fixture
def fit(kriglab, monkeypatch):
    """Return what `kriglab fit` prints, and whether it made any fit."""
    made, original = [], selection.fit
    monkeypatch.setattr("guiapp.core.workers.COUNT", 1)
    monkeypatch.setattr(selection, "fit", lambda *a, **k: made.append(1) or original(*a, **k))

    def run():
        made.clear()
        return kriglab("fit", "runs.csv", "--output", "y", "--json").out, bool(made)

    return run


def test_a_second_command_fits_nothing_until_the_runs_or_the_version_change(folder, fit, monkeypatch):
    first, _ = fit()
    assert fit() == (first, False)
    monkeypatch.setattr(cache, "_version", lambda: b"next")
    assert fit() == (first, True)
    write(np.sin(3 * X).sum(1) + 1e-9 * (np.arange(14) == 5))
    assert fit()[1]


@pytest.mark.slow
def test_it_is_harmless_when_damaged_mixed_up_or_unwritable(folder, fit, monkeypatch):
    first, _ = fit()
    files = sorted(folder.iterdir())
    contents = [each.read_bytes() for each in files]
    for spoiled in ([each[:-50] for each in contents], contents[1:] + contents[:1]):
        for path, content in zip(files, spoiled, strict=True):
            path.write_bytes(content)
        assert fit() == (first, True)
    assert fit() == (first, False)
    monkeypatch.setenv("KRIGLAB_CACHE", str(Path("runs.csv").absolute()))
    assert fit() == (first, True)


def test_it_is_private_and_bounded(folder, monkeypatch):
    folder.mkdir(0o777, parents=True)
    monkeypatch.setattr(cache, "MAX_BYTES", 30_000)
    for k in range(5):
        cache.keep(bytes([k]), np.full(1000, k))
        for path in folder.iterdir():
            os.utime(path, (0, path.stat().st_mtime - 9))
        cache.recalled(bytes([0]))
    assert [k for k in range(5) if cache.recalled(bytes([k])) is not None] == [0, 3, 4]
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    monkeypatch.setattr(os, "getuid", lambda: folder.stat().st_uid + 1)
    assert cache.recalled(bytes([0])) is None
