"""Everything that Kernels shows for two kernels and one set of sites."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from guiapp.core import paths
from guiapp.core.checks import Array
from guiapp.core.kernels import GIBF, Kernel
from guiapp.core.kernels.base import Covariance
from guiapp.core.models.fitting import fit
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Z95, Prediction
from guiapp.core.problems.validation import output_range
from guiapp.core.space import geometry
from guiapp.graphics.numbers import number
from guiapp.ui.frame import common
from guiapp.ui.frame.state import Frame, Frames
from guiapp.ui.pages.kernels.settings import SIDES, Settings

PIXELS = {1: 201, 2: 61}
PATHS = 4
MARGIN = 0.05  # of each range, left out of the errors: Salemi, Staum and Nelson, section 5


class Site(NamedTuple):
    """A place where the simulator is run, once or with replicates."""

    number: int  # seeds the site's noise
    x: Array
    height: float  # its output, if there is no true function


class Side(NamedTuple):
    """One kernel's results. With one input, each path is a row; with two, the only path is an image."""

    name: str
    model: Model
    covariance: Array  # one input: between pairs of pixels; two inputs: of each pixel with the centre
    prior_paths: Array
    posterior_paths: Array
    prediction: Prediction
    error: float  # root mean squared
    covered: float  # the share of the function inside the 95% band


@dataclass(frozen=True, eq=False, kw_only=True)
class KernelsFrame(Frame):
    settings: Settings
    pixels: Array
    truth: Array
    X: Array
    y: Array
    slopes: Array | None
    sides: tuple[Side, ...]
    comparable: bool  # whether both likelihoods are of the same data


def _observe(s: Settings, sites: tuple[Site, ...]) -> tuple[Array, Array, dict[str, Any]]:
    """Simulate the runs at the sites. Returns X, y and `fit`'s keyword arguments for noise and gradients."""
    f, count = s.problem, s.runs_per_site
    X = np.repeat([site.x for site in sites], count, axis=0)
    outputs = f(X) if s.has_truth else np.repeat([site.height for site in sites], count)
    d, widths = len(f.bounds), geometry.widths(f.bounds)
    sd = s.noise / 100 * output_range(f)
    shocks = sd * np.concatenate(
        [np.random.default_rng([s.seed, site.number]).standard_normal((count, 1 + d)) for site in sites]
    )
    told: dict[str, Any] = {"noise": sd**2} if sd and count == 1 else {}
    if s.gradients and s.has_truth:
        reach = widths / 10  # a gradient times this distance has the same noise as an output
        ends = ([(X + side * h).clip(*f.bounds.T) for side in (1, -1)] for h in np.diag(1e-6 * widths))
        exact = np.column_stack([(f(high) - f(low)) / (high - low).sum(1) for high, low in ends])
        if told:
            told["gradient_noise"] = ((sd / reach) ** 2).tolist()
        told["gradients"] = exact + shocks[:, 1:] / reach
    return X, outputs + shocks[:, 0], told


def _usable(told: dict[str, Any], kernel: Kernel) -> dict[str, Any]:
    """Those of `fit`'s keyword arguments that the kernel can use."""
    return {name: value for name, value in told.items() if name == "noise" or kernel.takes_gradients}


def _field(kernel: Covariance, bounds: Array, rng: np.random.Generator) -> Array:
    """Draw a prior path on the grid of two inputs.

    The square root of a product kernel's matrix is the Kronecker product of one root per input, so the full
    matrix is never formed.
    """
    axes = geometry.from_unit(geometry.grid(PIXELS[2], 1), bounds).T[:, :, None]
    field = np.zeros((PIXELS[2],) * 2)
    for weight, part in kernel.products():
        across, up = (paths.root(part.along(j).matrix(x, x)) for j, x in enumerate(axes))
        field += np.sqrt(weight) * up @ rng.standard_normal(field.shape) @ across
    return field


def _side(s: Settings, side: str, pixels: Array, X: Array, y: Array, told: dict[str, Any]) -> Side:
    bounds, kernel = s.problem.bounds, s.kernel_of(side)
    model = fit(X, y, bounds=bounds, kernel=kernel, **_usable(told, kernel))
    # The trend absorbs a fitted GIBF's constant term, so the weight of that term is arbitrary.
    prior = model.emulator.prior.kernel if s.fitted else kernel.on(bounds)
    rng = np.random.default_rng(s.seed)
    if len(bounds) == 1:
        covariance = prior.matrix(pixels, pixels)
        drawn = rng.standard_normal((PATHS, len(pixels))) @ paths.root(covariance)
        covariance, given = covariance[::2, ::2], model.sample(pixels, PATHS, seed=s.seed)
    else:
        covariance = prior.matrix(pixels, bounds.mean(1)[None]).reshape(PIXELS[2], -1)
        drawn, given = _field(prior, bounds, rng), np.empty(0)
        if s.fitted and common.is_brownian(getattr(s, side)):
            drawn -= drawn[0, 0]
    prediction = model.predict(pixels)
    inside = (np.abs(geometry.to_unit(pixels, bounds) - 0.5) <= 0.5 - MARGIN + 1e-9).all(1)
    misses = np.abs(prediction.mean - s.problem(pixels))[inside]
    error, covered = np.sqrt(np.mean(misses**2)), np.mean(misses <= Z95 * prediction.sd[inside])
    return Side(s.name_of(side), model, covariance, drawn, given, prediction, float(error), float(covered))


def frames(s: Settings, sites: tuple[Site, ...]) -> Frames:
    s.require_function()
    f, d = s.problem, len(s.problem.bounds)
    pixels = geometry.from_unit(geometry.grid(PIXELS[d], d), f.bounds)
    X, y, told = _observe(s, sites)
    sides = tuple(_side(s, side, pixels, X, y, told) for side in SIDES)
    header, table, rough = [*f.names, f.output], np.c_[X, y], []
    if (slopes := told.get("gradients")) is not None:
        header += [f"slope in {name}" for name in f.names]
        table = np.c_[table, slopes]
        rough = [s.name_of(side) for side in SIDES if not s.kernel_of(side).takes_gradients]
    comparable = len(rough) != 1
    figures = {"Runs": str(len(X))}
    if s.has_truth:
        figures["RMSE"] = " and ".join(number(side.error, 2) for side in sides)
    yield KernelsFrame(
        figures=figures,
        sentence=_sentence(s, sides, comparable),
        notes=[f"{name} is too rough for gradients, and ignores them." for name in dict.fromkeys(rough)],
        hint="Click a posterior to add a run. Drag a run to move it, or click it to remove it.",
        code=_code(s, told),
        header=header,
        rows=table.tolist(),
        settings=s,
        pixels=pixels,
        truth=f(pixels),
        X=X,
        y=y,
        slopes=slopes,
        sides=sides,
        comparable=comparable,
    )


def _sentence(s: Settings, sides: tuple[Side, ...], comparable: bool) -> str:
    def verdict(side: Side) -> str:
        name, widest = side.name, number(side.prediction.sd.max(), 2)
        if not isinstance(side.model.kernel, GIBF):
            name += f" ({common.described(side.model.kernel, s.problem.names)})"
        if not s.has_truth:
            return f"{name} leaves a standard deviation of up to {widest}"
        return f"{name} is typically off by {number(side.error, 2)}, with {side.covered:.0%} in its 95% band"

    lead = sides[0].model.log_likelihood - sides[1].model.log_likelihood
    ahead = f"; the {'upper' if lead > 0 else 'lower'} one leads by {number(abs(lead), 2)} in log likelihood"
    sentence = f"{verdict(sides[0])}, and {verdict(sides[1])}{ahead if comparable else ''}."
    if comparable and s.has_truth and lead * (sides[0].error - sides[1].error) > 0:
        sentence += (
            " Error and likelihood disagree here: the likelihood sees only the runs, and the error also "
            "what lies between and beyond them."
        )
    return sentence


def _code(s: Settings, told: dict[str, Any]) -> str:
    d = len(s.problem.bounds)
    slopes = f"runs[:, {d + 1}:]"
    texts = {name: slopes if name == "gradients" else repr(value) for name, value in told.items()}
    lines = []
    for kernel in map(s.kernel_of, SIDES):
        more = "".join(f", {name}={text}" for name, text in _usable(texts, kernel).items())
        lines += [
            f"model = guiapp.fit(X, y, bounds=bounds, kernel=guiapp.{kernel!r}{more})",
            "print(model.log_likelihood)  # also model.predict, model.sample and model.kernel.sample",
        ]
    return f"""import guiapp, numpy as np

runs = np.loadtxt("kernels.csv", delimiter=",", skiprows=1, ndmin=2)  # the download
X, y, bounds = runs[:, :{d}], runs[:, {d}], {s.problem.bounds.tolist()}
""" + "\n".join(lines)
