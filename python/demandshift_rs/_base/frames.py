"""Arrays into frames, and the axes of plots. No library for either is imported until it is
needed."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from .arguments import Floats, check_choice
from .errors import import_extra

if TYPE_CHECKING:
    import narwhals as nw

Backend: TypeAlias = Literal["polars", "pandas", "pyarrow"]


def series(name: str, values: NDArray[Any], backend: Any) -> nw.Series[Any]:
    """A column of text or numbers. A NaN becomes the frame's missing value."""
    import narwhals as nw

    if values.dtype.kind in "OU":
        texts = [None if value is None else str(value) for value in values.tolist()]
        return nw.new_series(name, texts, nw.String(), backend=backend)
    column = nw.new_series(name, values, backend=backend)
    if values.dtype.kind == "f" and np.isnan(values).any():
        return column.fill_nan(None)
    return column


def build_frame(columns: Mapping[str, NDArray[Any]], backend: Backend | None) -> Any:
    backends = get_args(Backend)
    chosen: Any = backend or next((name for name in backends if find_spec(name)), "polars")
    check_choice("backend", chosen, backends)
    if backend is None:
        import_extra(chosen, "cli")
    return frame_of(columns, chosen)


def frame_of(columns: Mapping[str, NDArray[Any]], backend: Any) -> Any:
    first, *rest = (series(name, values, backend) for name, values in columns.items())
    return first.to_frame().with_columns(rest).to_native()


def per_product_frame(columns: Mapping[str, NDArray[Any]], backend: Backend | None) -> Any:
    products = len(next(iter(columns.values())))
    return build_frame({"product": np.arange(products), **columns}, backend)


def per_period_frame(paths: Mapping[str, Floats], backend: Backend | None) -> Any:
    product, period = np.indices(np.atleast_2d(paths["price"]).shape).reshape(2, -1)
    columns = {name: path.flatten() for name, path in paths.items()}
    return build_frame({"product": product, "period": period + 1, **columns}, backend)


if TYPE_CHECKING:
    from matplotlib.figure import Figure


def panels(**options: Any) -> tuple[Figure, Any]:
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 4.2), layout="constrained", **options)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes
