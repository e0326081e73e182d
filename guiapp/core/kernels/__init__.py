"""Kernels by name. A line in `KERNELS` puts a kernel in the menus and the contract tests."""

from guiapp.core import checks
from guiapp.core.kernels.base import Kernel
from guiapp.core.kernels.compact import Cubic, Tent
from guiapp.core.kernels.gaussian import Gaussian
from guiapp.core.kernels.gibf import GIBF
from guiapp.core.kernels.matern import Matern
from guiapp.core.kernels.power_exponential import PowerExponential
from guiapp.core.kernels.stationary import Stationary

KERNELS: dict[str, Kernel] = {
    "matern52": Matern(nu=2.5),
    "matern32": Matern(nu=1.5),
    "matern12": Matern(nu=0.5),
    "gaussian": Gaussian(),
    "power_exponential": PowerExponential(),
    "cubic": Cubic(),
    "tent": Tent(),
    "radial_matern52": Matern(nu=2.5, product=False),
    "radial_matern32": Matern(nu=1.5, product=False),
    "radial_matern12": Matern(nu=0.5, product=False),
    "gibf": GIBF(),
}
STATIONARY = {name: kernel for name, kernel in KERNELS.items() if isinstance(kernel, Stationary)}


def resolve(kernel: Kernel | str) -> Kernel:
    """The kernel that a name stands for, or the kernel itself. Outside a fit, "auto" is Matérn 5/2."""
    if isinstance(kernel, Kernel):
        return kernel
    if isinstance(kernel, type) and issubclass(kernel, Kernel):
        raise checks.InputError(f"kernel is the class {kernel.__name__}. Write {kernel.__name__}().")
    return checks.choice(kernel, "kernel", {"auto": Matern(), **KERNELS})


def resolve_stationary(kernel: Kernel | str) -> Stationary:
    if not isinstance(family := resolve(kernel), Stationary):
        raise checks.InputError(
            f"kernel is {kernel!r}, and one-shot designs need a stationary kernel, such as 'matern52'. "
            "To design for a GIBF, use `suggest` or `sequential_design`."
        )
    return family
