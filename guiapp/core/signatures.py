"""Keep the signatures that `help` shows short."""

import inspect
from typing import Any, TypeVar

T = TypeVar("T")


def public(target: T) -> T:
    """Hide the annotations of a function or class from `help`: `ArrayLike` alone expands to 300 characters.

    Type checkers still see them, and the docstring says what each argument takes.
    """
    function: Any = target.__init__ if inspect.isclass(target) else target
    signature, empty = inspect.signature(function), inspect.Signature.empty
    bare = [parameter.replace(annotation=empty) for parameter in signature.parameters.values()]
    function.__signature__ = signature.replace(parameters=bare, return_annotation=empty)
    return target
