"""Demand curves from past prices and sales."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arguments import Floats, PerProduct, check_choice, floats, thread_count
from .._base.errors import InvalidInputError, refusal, warn
from .._base.frozen import public
from .._base.labels import Status, labelled
from .._base.result import Tabular
from .._model.curves import FAMILIES, Curve, Family, Logit


@public
class Fit(Tabular):
    """Each product's curve, how well it is known, and a status.

    Only the statuses ``ok`` and ``shrunk`` give a curve; otherwise `alpha` and `beta` are NaN.
    Standard errors allow for the dispersion, and are NaN for a shrunk fit.

    >>> print(ds.fit([4, 5, 6], [10, 20, 30], family="linear").status)
    upward_slope
    """

    status: PerProduct
    family: str
    alpha: PerProduct
    beta: PerProduct
    midpoint: PerProduct
    """For the logit family; 0 unless the data clearly ask for another."""
    alpha_se: PerProduct
    beta_se: PerProduct
    elasticity: PerProduct
    """At `mean_price`; negative where sales fall as the price rises."""
    elasticity_se: PerProduct
    dispersion: PerProduct
    """The variance of sales over their mean, as `reprice` takes it."""
    mean_price: PerProduct
    lowest_price: PerProduct
    """With `highest_price`, the range seen. The curve is a guess outside it."""
    highest_price: PerProduct
    rows: PerProduct
    """The rows used."""
    shrinkage: PerProduct
    """The weight of the catalogue's elasticity, from 0 to 1."""

    @property
    def curve(self) -> Curve:
        """The curves. Products without one are refused, or flagged, when they are used.

        >>> ds.fit([4, 5, 6], [30, 20, 10], family="linear").curve
        Linear(alpha=70, beta=10)
        """
        if isinstance(self.status, str) and np.isnan(self.alpha):
            raise refusal("status", str(self.status), "ok or shrunk, or the fit gave no curve")
        if self.family == "logit":
            return Logit(self.alpha, self.beta, self.midpoint)
        return FAMILIES[self.family](self.alpha, self.beta)

    def _columns(self) -> dict[str, Any]:
        columns = super()._columns()
        return columns | {"family": np.full(len(columns["rows"]), self.family)}


def _pin(name: str, given: Any, values: Floats) -> float:
    """The number at which to hold a control that had these `values`."""
    pin, seen = floats(name, given, flags=True), values[np.isfinite(values)]
    if pin.ndim or not np.isfinite(pin):
        raise refusal(name, given, "a finite number")
    low, high = (float(seen.min()), float(seen.max())) if len(seen) else (-np.inf, np.inf)
    if max(low - float(pin), float(pin) - high) > (high - low) / 4:
        span = f"{low:g} to {high:g}"
        warn(f"{name} is {pin:g}, far outside the range seen ({span}), where the curve is a guess")
    return float(pin)


@dataclass(frozen=True, kw_only=True)
class Observations:
    """The rows of `count` products. Without `products`, they come in turn, as many for each."""

    count: int
    products: NDArray[np.int64] | None = None
    prices: Floats
    sales: Floats
    sold_out: NDArray[np.bool_]


def fit_rows(
    rows: Observations,
    *,
    controls: Mapping[str, Floats],
    categories: Mapping[str, tuple[Floats, list[Any]]],
    family: Family,
    at: Mapping[str, Any] | None,
    shrink: bool,
    threads: int | None,
) -> dict[str, Any]:
    """The fields of a `Fit`. `categories` has each row's code, and the level for each code."""
    check_choice("family", family, FAMILIES)
    pins = _mapping("at", at)
    terms: list[dict[str, Any]] = []
    for name, values in controls.items():
        pin = _pin(f"at[{name!r}]", pins[name], values) if name in pins else None
        terms.append({"name": str(name), "values": values, "categorical": False, "at": pin})
    for name, (codes, levels) in categories.items():
        texts = [str(level).removesuffix(".0") for level in levels]
        wanted = str(pins.get(name)).removesuffix(".0")
        if name in pins and wanted not in texts:
            raise refusal(f"at[{name!r}]", pins[name], f"one of its levels, such as {texts[:5]}")
        level = texts.index(wanted) if name in pins else None
        terms.append({"name": str(name), "values": codes, "categorical": True, "at": level})
    for name in pins.keys() - controls.keys() - categories.keys():
        raise refusal("a name in at", name, "one of the controls or categories")
    found = _core.fit(
        rows, controls=terms, family=family, shrink=bool(shrink), threads=thread_count(threads)
    )
    status, fields = labelled(Status, **found["status"]), found["figures"]
    return {"status": status, "family": family, **fields, "rows": fields["rows"].astype(np.int64)}


def _mapping(name: str, value: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise refusal(name, value, "a mapping from names to values")
    return value or {}


def fit(
    prices: ArrayLike,
    sales: ArrayLike,
    *,
    family: Family,
    sold_out: ArrayLike | None = None,
    controls: Mapping[str, ArrayLike] | None = None,
    categories: Mapping[str, ArrayLike] | None = None,
    at: Mapping[str, Any] | None = None,
    shrink: bool = False,
    threads: int | None = None,
) -> Fit:
    """Fit a curve to each product's history: by least squares if linear, else Poisson regression.

    A regression on past prices is not a causal elasticity: it inherits whatever else moved with
    the price and is not among the controls.

    Args:
        prices: (n,), or (N, n) for a catalogue. A row with a NaN anywhere is left out.
        sales: The units sold at those prices. Zeros count.
        family: "linear", "loglinear", "elasticity" or "logit".
        sold_out: True where the shelf ran empty, so that demand was at least the sales.
        controls: Numeric variables that also move sales, by name.
        categories: Variables whose every value has its own effect, such as the store or the year.
        at: The value of a control or category at which to state the curve. By default the curve is
            the mean prediction over the values that the product's own rows had.
        shrink: Draw weak and failed fits toward the catalogue's elasticity.
        threads: As in `solve`.

    >>> result = ds.fit([4, 5, 6, 7], [41, 28, 22, 14], family="loglinear")
    >>> round(result.elasticity, 2), round(result.elasticity_se, 2)
    (-1.88, 0.14)
    """
    charged, sold = floats("prices", prices), floats("sales", sales)
    shape = max(charged.shape, sold.shape, key=len)
    if len(shape) not in (1, 2):
        raise InvalidInputError(f"prices has shape {shape}; it must be (rows) or (products, rows)")

    def flat(name: str, values: NDArray[Any]) -> Floats:
        if values.shape not in (shape, shape[-1:]):
            raise InvalidInputError(f"{name} has shape {values.shape}; it must be {shape}")
        return np.ascontiguousarray(np.broadcast_to(values, shape)).reshape(-1)

    def coded(name: str, values: ArrayLike) -> tuple[Floats, list[Any]]:
        try:
            labels = np.asarray(values)
            levels, codes = np.unique(labels.astype(str), return_inverse=True)
        except (TypeError, ValueError):
            raise refusal(name, values, "an array of labels") from None
        missing = np.isin(levels, ["nan", "None"] if labels.dtype.kind in "fO" else [])
        return flat(name, np.where(missing[codes], np.nan, codes).reshape(labels.shape)), list(
            levels
        )

    count = shape[0] if len(shape) == 2 else 1
    marks = np.zeros(0) if sold_out is None else flat("sold_out", floats("sold_out", sold_out))
    if np.any((marks != 0) & (marks != 1) & ~np.isnan(marks)):
        raise refusal("sold_out", sold_out, "true or false in each row")
    numbers = _mapping("controls", controls).items()
    fields = fit_rows(
        Observations(
            count=count,
            prices=flat("prices", charged),
            sales=flat("sales", sold),
            sold_out=marks == 1,
        ),
        controls={name: flat(name, floats(name, x, flags=True)) for name, x in numbers},
        categories={name: coded(name, x) for name, x in _mapping("categories", categories).items()},
        family=family,
        at=at,
        shrink=shrink,
        threads=threads,
    )
    if len(shape) == 1:
        fields = {name: x if isinstance(x, str) else x.item() for name, x in fields.items()}
    return Fit._build(**fields)
