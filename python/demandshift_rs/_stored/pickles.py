"""What the pickles of earlier releases name, which newer ones do not.

They name each class by the private module that it was in, and rebuild some through a function
there.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from typing import Any

from .._base import frozen

_FIRST_MODULES = (
    *("curves", "errors", "fit", "labels", "plan", "policies", "problem", "regret", "reprice"),
    *("rules", "simulate", "solve", "timing"),
)
"""Those of the first release. All their classes are public, so the package can stand for each."""


def _rebuild(constructor: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    return constructor(**arguments)


def add_old_names(package: str) -> None:
    vars(frozen)["_rebuild"] = _rebuild
    sys.modules[f"{package}._frozen"] = frozen
    for name in _FIRST_MODULES:
        sys.modules[f"{package}._{name}"] = sys.modules[package]
