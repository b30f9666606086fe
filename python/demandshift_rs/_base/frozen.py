"""What the public objects share: they do not change, and they print readably."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

import numpy as np

C = TypeVar("C", bound=type)
_PACKAGE = __name__.partition(".")[0]
DEFINED_IN: dict[type, str] = {}
"""The module of each `public` class, for the tools that read its source."""


def public(cls: C) -> C:
    """Names a class as the package's own, so that its pickles survive any move of its code."""
    DEFINED_IN[cls], cls.__module__ = cls.__module__, _PACKAGE
    return cls


class Frozen:
    """Refuses assignment. Subclasses fill `vars(self)`, as `cached_property` does."""

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update({name: read_only(value) for name, value in state.items()})


class Described(Frozen):
    """An object that its constructor's arguments describe. It prints and pickles as that call."""

    def _arguments(self) -> dict[str, Any]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return call_text(type(self).__name__, self._arguments())

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments()

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        type(self).__init__(self, **state)


def read_only(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value


def brief(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1):
        shown = [*map(brief, value[:3]), "...", brief(value[-1])] if len(value) > 6 else None
        return f"[{', '.join(shown or map(brief, value))}]"
    if isinstance(value, np.ndarray):
        return f"<{' x '.join(map(str, value.shape))} array>"
    return repr(str(value) if isinstance(value, str) else value)


def call_text(name: str, fields: Mapping[str, object]) -> str:
    """`name(field=value, ...)`, without the fields that are None, over several lines if long."""
    parts = [f"{field}={brief(value)}" for field, value in fields.items() if value is not None]
    line = f"{name}({', '.join(parts)})"
    return (
        line if len(line) <= 90 else "\n    ".join([f"{name}(", *(f"{p}," for p in parts)]) + "\n)"
    )
