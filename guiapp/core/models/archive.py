"""A model's state as plain data: a NumPy .npz archive of arrays, and one JSON text that refers to them.

docs/python.md describes the format. The names in `KINDS`, and the fields of those classes, are part of it.
"""

import hashlib
import io
import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from guiapp.core import kernels
from guiapp.core.checks import InputError
from guiapp.core.gp import conditional, noise, observations, pooling, runs, transforms, trend
from guiapp.core.kernels import algebra, gibf, input_transforms
from guiapp.core.models import curves, ensemble, fit_problem, kriging, noise_shape, prediction
from guiapp.core.space import inputs
from guiapp.core.trust.validation import Validation

VERSION = 1
HEAD = "kriglab-model"  # the archive's first entry, which holds the JSON
MAX_BYTES, MAX_HEAD = 500 * 10**6, 20 * 10**6  # unpacked
KINDS: dict[str, Any] = {
    cast(type, kind).__name__: kind
    for kind in (
        *(inputs.Range, inputs.Sizes, inputs.Category, inputs.Scatter, inputs.Fidelity),
        *(type(each) for each in kernels.KERNELS.values()),
        *(algebra.Sum, algebra.Product, algebra.Scaled, algebra.Transformed),
        *(algebra.Polynomial, algebra.Modulated),
        *(input_transforms.Warp, input_transforms.Projection, input_transforms.Selection, gibf.BrownianField),
        *(transforms.Transform, transforms.Log, transforms.SignedLog, trend.Trend),
        *(runs.Runs, pooling.Sites, pooling.Pooled, pooling.Replicates, noise.Interpolated, noise.Smoothed),
        *(observations.Observations, observations.GradientObservations, conditional.ConditionalCovariance),
        *(kriging.Kriging, kriging.Description, ensemble.Ensemble, ensemble.BrownianBridge),
        *(fit_problem.ModelSpec, fit_problem.Choice, prediction.Prediction, Validation, dict),
        *(noise_shape.NoiseShape, noise_shape.Quantiles, curves.Curves),
    )
}


def packed(state: Any) -> bytes:
    arrays: dict[str, Any] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):  # named by its content, so that the members share their runs
            digest = hashlib.sha256(repr((value.dtype, value.shape)).encode() + value.tobytes())
            name = digest.hexdigest()[:16]
            arrays[name] = value
            return {"array": name}
        if isinstance(value, fit_problem.Choice):
            return {"kind": "Choice", "value": value.value}
        if is_dataclass(value):
            parts = {each.name: getattr(value, each.name) for each in fields(value)}
        elif hasattr(value, "_asdict"):
            parts = value._asdict()
        elif isinstance(value, dict):
            parts = value
        elif isinstance(value, tuple | list):
            return list(map(plain, value))
        else:
            return value.item() if isinstance(value, np.generic) else value
        kind = type(value).__name__
        if KINDS.get(kind) is not type(value):
            raise InputError(f"A model with a {kind} cannot be saved, for that is no part of Kriglab.")
        return {"kind": kind} | {name: plain(part) for name, part in parts.items()}

    head = json.dumps({"version": VERSION, "state": plain(state)}).encode()
    if len(head) > MAX_HEAD or len(head) + sum(each.nbytes + 256 for each in arrays.values()) > MAX_BYTES:
        raise InputError(
            f"The model is too large to save: the limit is {MAX_BYTES // 10**6} MB. Fit fewer runs."
        )
    entries: dict[str, Any] = {HEAD: np.frombuffer(head, np.uint8), **arrays}
    np.savez(file := io.BytesIO(), **entries)
    return file.getvalue()


def is_archive(path: Path) -> bool:
    """Whether the file is meant to be one. A zip file names its first entry at byte 30."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(64)[30:].startswith(HEAD.encode())
    return False


class _Refusal(Exception):
    """Why a file that may be sound cannot be opened."""


def _state(file: BinaryIO) -> Any:
    too_large = _Refusal(f"is larger than any model: the limit is {MAX_BYTES // 10**6} MB.")
    if file.seek(0, io.SEEK_END) > 2 * MAX_BYTES:
        raise too_large
    file.seek(0)
    archive = np.load(file, allow_pickle=False)
    sizes = {entry.filename: entry.file_size for entry in archive.zip.infolist()}
    if sum(sizes.values()) > MAX_BYTES or sizes[f"{HEAD}.npy"] > MAX_HEAD:
        raise too_large
    head = json.loads(archive[HEAD].tobytes())
    if head["version"] > VERSION:
        raise _Refusal("was saved by a newer Kriglab. Upgrade to open it.")
    arrays = {name: archive[name] for name in archive}
    for each in arrays.values():
        each.flags.writeable = False

    def rebuilt(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(rebuilt, value))
        if not isinstance(value, dict):
            return value
        if "array" in value:
            return arrays[value["array"]]
        return KINDS[value.pop("kind")](**{name: rebuilt(part) for name, part in value.items()})

    return rebuilt(head["state"])


def unpacked(path: Path, build: Callable[[Any], Any] = lambda state: state) -> Any:
    """Return `build` of a file's state. Only the classes in `KINDS` are made, and nothing is unpickled."""
    if not is_archive(path):
        fault = "is not a model" if os.access(path, os.R_OK) else "is not there, or cannot be read"
        raise InputError(
            f"{path} {fault}. Give a file that `model.save` or `kriglab fit --save` wrote, but no export."
        )
    try:
        with path.open("rb") as file:
            return build(_state(file))
    except _Refusal as why:
        raise InputError(f"{path} {why}") from None
    except Exception:
        raise InputError(
            f"{path} is damaged. Use another copy, or fit the runs and save them again."
        ) from None
