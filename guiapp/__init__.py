"""Kriglab: design and analysis of computer experiments. Only the names in `__all__` are public.

`__init__.pyi` lists them. Each loads on first use, so that `kriglab --help` need not wait for SciPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
