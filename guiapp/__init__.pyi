from .core.budgets.allocation import allocate
from .core.budgets.autoregression import ar1
from .core.budgets.nested import nested_mean
from .core.checks import InputError
from .core.designs.criteria import score
from .core.designs.one_shot import design, imse
from .core.designs.sequential import sequential_design, suggest
from .core.kernels import GIBF, Cubic, Gaussian, Matern, PowerExponential, Tent
from .core.kriging.effects import sensitivity
from .core.kriging.fitting import fit
from .core.problems import problem
from .study.study import Study
from .ui.notebook import show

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
    "show",
    "suggest",
]
