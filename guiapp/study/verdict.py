"""How far the model of a study's output can be trusted, in words."""

import math
from collections.abc import Iterator

import numpy as np

from guiapp.core.goals.notation import shown
from guiapp.core.models.model import Model
from guiapp.core.trust.net_of_noise import Noise
from guiapp.core.wording import counted
from guiapp.graphics.numbers import number, quantity

# The grade of an emulator, by the least share of the variance that it must explain.
GRADES = {0.99: "very good", 0.9: "good", 0.5: "rough", 0.1: "poor", -math.inf: "no better than the mean"}


def _grade(explained: float) -> str:
    return next(text for least, text in GRADES.items() if explained >= least)


def _amount(model: Model, value: float) -> str:
    return quantity(number(value, 2), model.units[-1])


def _about_noise(model: Model, noise: Noise, grade: str) -> Iterator[str]:
    size = f"{_amount(model, noise.typical)} everywhere"
    if noise.varies:
        j, space = noise.input, model.space
        loudest = space.inputs[j].shown(float(noise.loudest[j]))
        x = shown(loudest, 2, scale=10 * float(np.ptp(space.bounds[j])))
        where = f"{space.names[j]} = {quantity(x, model.units[j])}"
        size = f"{_amount(model, noise.low)} to {_amount(model, noise.high)}, highest near {where}"
    yield f"Apart from that, the noise of one run has a standard deviation of {size}."
    if noise.between > 0.5:
        yield "More sites would help most, for most of the error lies between the runs."
    else:
        yield "More replicates would help about as much as more sites, for most of the error is due to noise."
    if model.is_random is None and (otherwise := _grade(model.validate().r2)) != grade:
        yield f'If the simulator is exact, that noise is detail, and the grade would be "{otherwise}".'
        yield "Repeat a run to find out."


def verdict(model: Model, explained: float, miss: float) -> Iterator[str]:
    """With noise, the typical `miss` and the share of the variance that is `explained` are the mean's."""
    validated, grade, noise = model.validate(), _grade(explained), model.noise
    if noise is None:
        subject, share = model.name, number(100 * validated.relative_rmse, 2)
        size = quantity(f"{miss:.3g}", model.units[-1])
        run = "a real run" if model.space.fidelity else "a run"
        missed = f"{run} that is left out is typically missed by {size} ({share}% of the range)"
    else:
        subject, grade = f"the mean of {model.name}", grade.replace("the mean", "a constant")
        missed = f"the mean is typically missed by {_amount(model, miss)}"
    cases = "values" if model.curves else "runs"
    measured = f"{missed}, and {validated.coverage:.0%} of the {cases} lie in their 95% intervals."
    if model.caveats:
        opening = "cannot be judged from these runs" if explained >= 0.5 else f"is {grade}"
        yield f"The emulator of {subject} {opening}. {model.caveats[0]} As the runs lie now, {measured}"
    else:
        yield f"The emulator of {subject} is {grade}: {measured}"
        if model.between_lines > miss:
            size = _amount(model, model.between_lines)
            yield f"Between the lines of the grid it may be off by about {size}; runs there would tell."
    for each in model.agreements:
        yield (
            f"The level {each.level}, with {counted(each.runs, 'run')}, explains {each.explained:.0%} of the "
            f"variance of the {len(each.real):,} real runs, at a factor of {number(each.factor, 2)}."
        )
    if noise is not None:
        yield from _about_noise(model, noise, _grade(explained))
