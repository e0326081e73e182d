"""Kriglab: design and analysis of computer experiments. Only the names in `__all__` are public.

`__init__.pyi` lists them. Each loads on first use, so that `kriglab --help` need not wait for SciPy.
"""

import importlib

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    """`sklearn` is public too. It stays out of `__all__`, because it needs scikit-learn."""
    return importlib.import_module(f"{__name__}.sklearn") if name == "sklearn" else _load(name)
