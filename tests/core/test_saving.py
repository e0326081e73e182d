"""A model as a file."""

import csv
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from kinds_of_model import MODELS, X, Y, Z, model_of
from numpy.testing import assert_allclose, assert_array_equal

import guiapp
from guiapp import InputError, fit, load
from guiapp.core.gp.estimation import Estimation
from guiapp.core.models import archive

FORMATS = Path(__file__).parent / "formats"


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_is_the_same_model_and_loading_estimates_nothing(name, tmp_path, monkeypatch):
    model = model_of(name)
    model.save(path := tmp_path / "a.model")
    with monkeypatch.context() as patch:
        patch.setattr(Estimation, "__call__", None)
        again, points = load(path), guiapp.design(5, model.space, "random")
        for read in (
            lambda m: m.predict(points).quantile(0.9),
            lambda m: m.predict(points).interval(0.5),
            lambda m: m.leave_one_out().mean,
            lambda m: m.sample(points, 2),
            lambda m: guiapp.suggest(m),
            lambda m: m.X,
            lambda m: m.y,
        ):
            assert_array_equal(read(again), read(model))
    assert (repr(again), again.summary, again.space) == (repr(model), model.summary, model.space)
    again.save(tmp_path / "b.model")
    assert archive.packed(archive.unpacked(tmp_path / "b.model"))[-500:] == path.read_bytes()[-500:]


def test_a_validation_is_saved_if_it_was_made_and_can_be_made_later_if_not(tmp_path):
    model = fit(X, Y, kernel="matern52")
    model.save(tmp_path / "before")
    rmse = model.validate().rmse
    model.save(tmp_path / "after")
    assert load(tmp_path / "after").validator.result.rmse == load(tmp_path / "before").validate().rmse == rmse


@pytest.mark.parametrize("name", MODELS)
def test_format_1_opens_whole(name):
    """The files are never written again. format1.json has what they gave when they were."""
    model = load(FORMATS / f"format1-{name.replace(' ', '-')}.model")
    expected = json.loads((FORMATS / "format1.json").read_text(encoding="utf-8"))[name]
    predicted, spread = model.predict(expected["X"]), np.ptp(model.y, axis=None if model.curves else 0)
    for field in ("mean", "sd", "run_sd"):
        assert_allclose(getattr(predicted, field) / spread, expected[field] / spread, atol=1e-5, rtol=1e-4)
    assert_allclose(predicted.quantile(0.2) / spread, expected["quantile"] / spread, atol=1e-5, rtol=1e-4)
    assert_allclose(model.validate().rmse, expected["rmse"])
    assert_array_equal(model.summary, expected["summary"])


@pytest.fixture
def saved(tmp_path):
    fit(X, Y, kernel="matern52").save(path := tmp_path / "a.model")
    return path


def rewrite(path, change, **arrays):
    entries = dict(np.load(path))
    head = change(entries[archive.HEAD].tobytes().decode()).encode()
    with path.open("wb") as file:
        np.savez_compressed(file, **(entries | {archive.HEAD: np.frombuffer(head, np.uint8)} | arrays))


def test_damage_anywhere_is_refused_or_harmless(saved):
    content, expected, refused = saved.read_bytes(), load(saved).predict(Z).sd, 0
    for k in range(0, len(content), 61):
        saved.write_bytes(content[:k])
        with pytest.raises(InputError, match=r"damaged|not a model"):
            load(saved)
        saved.write_bytes(content[:k] + bytes([content[k] ^ 4]) + content[k + 1 :])
        try:
            assert_array_equal(load(saved).predict(Z).sd, expected)
        except InputError:
            refused += 1
    assert refused > 0.7 * len(content) / 61


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "newer Kriglab"),
        ('"Matern"', '"Popen"', "damaged"),
        ('"variance": ', '"variance": "much", "was": ', "damaged"),
        ('"Range", "low"', '"Sizes", "low"', "damaged"),
        ('"state": ', '"state": ' + "[" * 10**5, "damaged"),
    ],
    ids=["newer", "foreign class", "wrong type", "wrong fields", "nested"],
)
def test_an_altered_file_is_refused(saved, old, new, message):
    rewrite(saved, lambda head: head.replace(old, new))
    with pytest.raises(InputError, match=message):
        load(saved)


def test_a_pickle_a_huge_file_and_other_files_are_refused(saved, tmp_path, monkeypatch):
    rewrite(saved, str, extra=np.array([print], dtype=object))
    with pytest.raises(InputError, match="damaged"):
        load(saved)
    monkeypatch.setattr(archive, "MAX_BYTES", 10**6)
    with zipfile.ZipFile(saved, "a", zipfile.ZIP_DEFLATED) as file:
        file.writestr("zeros.npy", bytes(10**7))
    with pytest.raises(InputError, match="larger than any model"):
        load(saved)
    np.savez(tmp_path / "other.npz", X)
    for other, message in [("other.npz", "not a model"), ("missing", "not there"), (".", "not a model")]:
        with pytest.raises(InputError, match=message):
            load(tmp_path / other)


def test_only_a_model_is_replaced(saved, tmp_path):
    model = fit(X, 2 * Y, kernel="matern52")
    model.save(saved)
    assert_array_equal(load(saved).y, 2 * Y)
    (runs := tmp_path / "runs.csv").write_text("x,y\n1,2\n")
    for path in (runs, tmp_path, tmp_path / "no" / "folder", 5):
        with pytest.raises(InputError):
            model.save(path)
    assert runs.read_text() == "x,y\n1,2\n"


def test_the_commands_save_all_outputs_and_predict_from_the_file(kriglab):
    lines = [
        f"{a},{'steel' if b > 0.5 else 'alu'},{y},{'' if k == 3 else -a}"
        for k, (a, b, y) in enumerate(np.c_[X, Y])
    ]
    Path("runs.csv").write_text("\n".join(["t (mm),metal,u,v", *lines]))
    Path("at.csv").write_text("metal,t (mm)\nalu,0.5\nsteel,0.25\n")
    outputs = "--output", "u", "--output", "v"
    kriglab("fit", "runs.csv", *outputs, "--save", "a.model")
    assert (
        kriglab("predict", "a.model", "at.csv").out == kriglab("predict", "runs.csv", "at.csv", *outputs).out
    )
    first, _ = csv.DictReader(io.StringIO(kriglab("predict", "a.model", "at.csv", "--output", "v").out))
    assert float(first["mean"]) == pytest.approx(-0.5, abs=1e-3)
    model = load("a.model")
    assert (
        np.argwhere(np.isnan(model.y)).tolist()
        == np.argwhere(np.isnan(model.validate().mean)).tolist()
        == [[3, 1]]
    )
    Path("at.csv").write_text("metal,t (m)\nalu,0.5\n")
    assert "mm" in kriglab("predict", "a.model", "at.csv", status=2).err
    assert "is a model" in kriglab("suggest", "a.model", status=2).err
    assert "left as it is" in kriglab("fit", "runs.csv", "--save", "runs.csv", status=2).err


def test_a_model_from_python_predicts_in_the_command(kriglab):
    fit(X, np.c_[Y, -Y], kernel="matern52").save("a.model")
    Path("at.csv").write_text("x2,x1\n0,0.5\n")
    (row,) = csv.DictReader(io.StringIO(kriglab("predict", "a.model", "at.csv").out))
    assert float(row["y1 mean"]) == -float(row["y2 mean"]) == pytest.approx(1 + np.sin(1.5), abs=0.01)
