"""Writes signatures as the source does, since autodoc expands `ArrayLike` to three lines."""

import inspect
from collections.abc import Callable
from enum import Enum
from typing import Any, ForwardRef


class _Source(str):
    """Text that a signature shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def as_written(function: Callable[..., Any]) -> tuple[str, str | None]:
    """Give the parameters in brackets, and the type of the result if a reader needs that."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # an exception that keeps the built-in constructor has none
        return "", None
    if isinstance(function, type) and issubclass(function, Enum):
        return "", None
    parameters = [
        parameter.replace(annotation=_source(parameter.annotation), default=_default(parameter))
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    result = signature.return_annotation
    has_result = result is not signature.empty and not isinstance(function, type)
    return str(inspect.Signature(parameters)), _source(result) if has_result else None


def _source(annotation: Any) -> Any:
    if annotation is inspect.Parameter.empty:
        return annotation
    if isinstance(annotation, ForwardRef):  # as in a named tuple
        annotation = annotation.__forward_arg__
    is_text = isinstance(annotation, str)
    return _Source(annotation if is_text else inspect.formatannotation(annotation))


def _default(parameter: inspect.Parameter) -> Any:
    """Keep a default that is short and plain, and show any other as an ellipsis."""
    if parameter.default is parameter.empty:
        return parameter.empty
    if isinstance(parameter.default, Enum):
        return _Source(f"{type(parameter.default).__name__}.{parameter.default.name}")
    text = repr(parameter.default)
    return _Source(text if len(text) <= 30 and "<" not in text else "...")
