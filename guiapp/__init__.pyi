from .core.analysis.sensitivity import sensitivity
from .core.budgets.allocation.averaging import allocate
from .core.budgets.nested.autoregression import ar1
from .core.budgets.nested.estimator import nested_mean
from .core.checks import InputError
from .core.criteria.scoring import score
from .core.designs.batch import suggest
from .core.designs.one_shot import design, imse
from .core.designs.sequential import sequential_design
from .core.kernels import GIBF, Cubic, Gaussian, Kernel, Matern, PowerExponential, Tent
from .core.models.fitting import fit
from .core.models.model import Model, load
from .core.models.prediction import Prediction
from .core.problems import problem
from .core.space.space import Space
from .graphics.analysis.plot import plot
from .study.goals import Average, Chance, Match, Optimize
from .study.study import Study
from .ui.notebook import show, viewer

__all__ = [
    "GIBF",
    "Average",
    "Chance",
    "Cubic",
    "Gaussian",
    "InputError",
    "Kernel",
    "Match",
    "Matern",
    "Model",
    "Optimize",
    "PowerExponential",
    "Prediction",
    "Space",
    "Study",
    "Tent",
    "allocate",
    "ar1",
    "design",
    "fit",
    "imse",
    "load",
    "nested_mean",
    "plot",
    "problem",
    "score",
    "sensitivity",
    "sequential_design",
    "show",
    "suggest",
    "viewer",
]
