"""The base of the results that are plain records."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from .frames import Backend, per_product_frame
from .frozen import Frozen, call_text


class Result(Frozen):
    """Read-only fields, which the package fills."""

    def __init__(self) -> None:
        raise TypeError(f"{type(self).__name__} is a result, and is not built directly")

    @classmethod
    def _build(cls, **fields: Any) -> Self:
        result = object.__new__(cls)
        result.__setstate__(fields)
        return result

    def _fields(self) -> dict[str, Any]:
        """The public fields that have a value."""
        return {
            name: value
            for name, value in vars(self).items()
            if not name.startswith("_") and name != "faults" and value is not None
        }

    def __repr__(self) -> str:
        return call_text(type(self).__name__, self._fields())


class Tabular(Result):
    """A result with one row a product."""

    def _columns(self) -> dict[str, Any]:
        return {name: np.atleast_1d(value) for name, value in self._fields().items()}

    def to_frame(self, backend: Backend | None = None) -> Any:
        """One row a product, by position, in the `backend` "polars", "pandas" or "pyarrow".

        >>> plan.summary().to_frame("polars").columns[:3]
        ['product', 'status', 'rho']
        """
        return per_product_frame(self._columns(), backend)
