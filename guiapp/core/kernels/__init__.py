"""Kernels by name. A line in `KERNELS` puts a kernel in the menus and the contract tests."""

from typing import NamedTuple

from guiapp.core import checks
from guiapp.core.kernels.base import Kernel
from guiapp.core.kernels.compact import Cubic, Tent
from guiapp.core.kernels.gaussian import Gaussian
from guiapp.core.kernels.gibf import GIBF
from guiapp.core.kernels.learned import Additive, Warped
from guiapp.core.kernels.matern import Matern
from guiapp.core.kernels.power_exponential import PowerExponential
from guiapp.core.kernels.stationary import Stationary


class Named(NamedTuple):
    label: str
    kernel: Kernel


KERNELS = {
    "matern52": Named("Matérn 5/2", Matern(nu=2.5)),
    "matern32": Named("Matérn 3/2", Matern(nu=1.5)),
    "matern12": Named("Matérn 1/2", Matern(nu=0.5)),
    "gaussian": Named("Gaussian", Gaussian()),
    "power_exponential": Named("Power exponential", PowerExponential()),
    "cubic": Named("Cubic", Cubic()),
    "tent": Named("Tent", Tent()),
    "radial_matern52": Named("Radial Matérn 5/2", Matern(nu=2.5, product=False)),
    "radial_matern32": Named("Radial Matérn 3/2", Matern(nu=1.5, product=False)),
    "radial_matern12": Named("Radial Matérn 1/2", Matern(nu=0.5, product=False)),
    "gibf": Named("Brownian field (GIBF)", GIBF()),
}
AUTO = Matern()  # `fit` knows this one object as the call to choose; elsewhere it is Matérn 5/2
STATIONARY = {name: named.kernel for name, named in KERNELS.items() if isinstance(named.kernel, Stationary)}


def label(kernel: Kernel) -> str:
    """The family's name for people."""
    if isinstance(kernel, Additive):
        return f"nearly additive {label(kernel.base)}"
    if isinstance(kernel, Warped):
        return f"warped {'and turned ' * kernel.directed}{label(kernel.base).removeprefix('Radial ')}"

    def family(each: Kernel) -> tuple:
        return type(each), getattr(each, "nu", None), getattr(each, "product", None)

    return next(named.label for named in KERNELS.values() if family(named.kernel) == family(kernel))


def resolve(kernel: Kernel | str) -> Kernel:
    """The kernel that a name stands for, or the kernel itself."""
    if isinstance(kernel, Kernel):
        return kernel
    if isinstance(kernel, type) and issubclass(kernel, Kernel):
        raise checks.InputError(f"kernel is the class {kernel.__name__}. Write {kernel.__name__}().")
    return checks.choice(kernel, "kernel", {"auto": Named("", AUTO), **KERNELS}).kernel


def resolve_stationary(kernel: Kernel | str) -> Stationary:
    if not isinstance(family := resolve(kernel), Stationary):
        raise checks.InputError(
            f"kernel is {kernel!r}, and one-shot designs need a stationary kernel, such as 'matern52'. "
            "To design for a GIBF, use `suggest` or `sequential_design`."
        )
    return family
