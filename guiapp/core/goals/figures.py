"""What a goal can name: an output, or a figure of its runs such as mean(wait) or p95(wait)."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from scipy.special import log_ndtr

from guiapp.core.checks import Array, InputError
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Prediction
from guiapp.core.space.labels import find

OPENING = re.compile(r"(?i)(?<![^\W\d])(?:mean|p\s*([-+−]?[\d.]+))\s*\(")
MIN_TAIL = 1e-6  # of a percentile; a rarer case is one for `Chance`
MIN_BEYOND = 3  # runs that are expected beyond a percentile, if it is to count as seen


class Figure(str):
    """The name of a figure, which also says what it is a figure of."""

    output: str
    share: float | None  # of the runs that lie below a percentile; `None` for the mean

    @classmethod
    def of(cls, output: str, percent: float | None = None) -> "Figure":
        figure = cls(f"{'mean' if percent is None else f'p{percent:.15g}'}({output})")
        figure.output, figure.share = output, None if percent is None else percent / 100
        return figure


def output_of(name: str) -> str:
    return name.output if isinstance(name, Figure) else name


def outputs_of(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(output_of, names)))


def share_of(name: str) -> float | None:
    return name.share if isinstance(name, Figure) else None


def _percent(text: str, written: str) -> float:
    try:
        percent = float(text.replace("−", "-"))
    except ValueError:
        percent = math.nan
    if not min(percent, 100 - percent) * (1 + 1e-6) >= 100 * MIN_TAIL:
        raise InputError(
            f"Cannot use {written[:100]!r}: a percentile lies between 0 and 100, and at least "
            f"{100 * MIN_TAIL:g} from both. Write it like p95 or p99.9."
        )
    return percent


def in_text(text: str, outputs: Sequence[str]) -> dict[str, Figure]:
    """Return the figures of these outputs in a text, by how each is written. An output's own name wins."""
    found, longest = {}, max(map(len, outputs), default=0)
    for opening in OPENING.finditer(text):
        for end in (k for k in range(opening.end(), len(text))[: 2 * longest + 20] if text[k] == ")"):
            written, j = text[opening.start() : end + 1], find(text[opening.end() : end], outputs)
            if j is not None and find(written, outputs) is None:
                found[written] = Figure.of(outputs[j], _percent(opening[1], written) if opening[1] else None)
    return found


def named(text: str, outputs: Sequence[str]) -> str:
    """Return the output or the figure that a text names."""
    if (j := find(text, outputs)) is not None:
        return outputs[j]
    if (figure := in_text(text, outputs).get(text.strip())) is None:
        raise InputError(
            f"There is no output {text[:100]!r}. Choose one of: {', '.join(outputs)}; or a figure of one, "
            f"such as p95({outputs[0]})."
        )
    return figure


def thin_tails(models: Mapping[str, Model]) -> Iterator[str]:
    """Warn of each percentile of noise beyond which hardly a run is expected. `models` are by figure."""
    for name, model in models.items():
        share, runs = share_of(name), len(model.y)
        if share and model.is_random is not False and runs * (tail := min(share, 1 - share)) < MIN_BEYOND:
            yield (
                f"{runs:,} runs are too few to show the noise's tail at {name}, so that figure is an "
                f"extrapolation, with a wide interval. It takes about {round(MIN_BEYOND / tail):,} runs."
            )


def with_noise(p: Prediction, z: Array | float, runs: int) -> tuple[Array, Array]:
    """Return the value of a run whose noise has the normal score z, and how far off that may be.

    The runs that give the mean also give the noise's size, to 1/√2 of the same error. Its shape is known as
    well as an order statistic of so many runs is. Beyond the last of them, the score is unsure by a quarter.
    """
    log_variance = log_ndtr(z) + log_ndtr(-z) + z * z + math.log(2 * math.pi / runs)
    reach = np.minimum(np.exp(np.minimum(log_variance, 20) / 2), 0.3 + np.abs(z) / 4)
    shape = (p.noise_at(z + reach) - p.noise_at(z - reach)) / 2
    size = np.minimum(p.sd, p.noise_sd) * z / 2**0.5
    return p.mean + p.noise_at(z), np.hypot(p.sd, np.hypot(size, shape))
