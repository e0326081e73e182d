"""Kriglab: design and analysis of computer experiments. Only the names in `__all__` are public."""

from guiapp.core.budgets.allocation import allocate
from guiapp.core.budgets.autoregression import ar1
from guiapp.core.budgets.nested import nested_mean
from guiapp.core.checks import InputError
from guiapp.core.designs.criteria import score
from guiapp.core.designs.one_shot import design, imse
from guiapp.core.designs.sequential import sequential_design, suggest
from guiapp.core.kernels import GIBF, Cubic, Gaussian, Matern, PowerExponential, Tent
from guiapp.core.kriging.effects import sensitivity
from guiapp.core.kriging.fitting import fit
from guiapp.core.problems import problem
from guiapp.study.study import Study

__all__ = [
    "GIBF",
    "Cubic",
    "Gaussian",
    "InputError",
    "Matern",
    "PowerExponential",
    "Study",
    "Tent",
    "allocate",
    "ar1",
    "design",
    "fit",
    "imse",
    "nested_mean",
    "problem",
    "score",
    "sensitivity",
    "sequential_design",
    "suggest",
]
