"""Demand curves: the units that sell in one period at each price."""

from __future__ import annotations

from typing import Any, ClassVar, Literal, Self, TypeAlias

from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import Floats, PerProduct, column, only
from .._base.frozen import Described, public, read_only

Family: TypeAlias = Literal["linear", "loglinear", "elasticity", "logit"]


@public
class Curve(Described):
    """The base of the demand curves. Each may hold one curve, or one for each product.

    Arguments are numbers or one-dimensional arrays, and broadcast against the products.

    >>> ds.Linear([10, 20], 1).sales(4)
    array([ 6., 16.])
    """

    _native: _core.Curves
    _fields: ClassVar[tuple[str, ...]]
    _axes: ClassVar[dict[str, int]] = {}

    def __init__(self) -> None:
        raise TypeError("use Linear, LogLinear, ConstantElasticity, Logit or Tabulated")

    @classmethod
    def _wrap(cls, native: _core.Curves) -> Self:
        curve = object.__new__(cls)
        vars(curve)["_native"] = native
        return curve

    def shifted(self, size: ArrayLike = 1, sensitivity: ArrayLike = 1) -> Self:
        """The curve p ↦ `size` · d(`sensitivity` · p): more customers, or thriftier ones.

        >>> ds.Linear(10, 1).shifted(size=2, sensitivity=1.5)
        Linear(alpha=20, beta=3)
        """
        arguments = column("size", size), column("sensitivity", sensitivity)
        return self._wrap(self._native.shifted(*arguments))

    def sales(self, price: ArrayLike) -> PerProduct:
        """Units sold in a period at `price`.

        >>> ds.Linear(10, 1).sales(4)
        6.0
        """
        return self._native.sales(column("price", price))

    def price(self, sales: ArrayLike) -> PerProduct:
        """The price at which a period has these `sales`, or 0 if no price sells so many.

        >>> ds.Linear(10, 1).price(6)
        4.0
        """
        return self._native.price(column("sales", sales))

    def revenue(self, sales: ArrayLike) -> PerProduct:
        """Revenue in a period with these `sales`: r(λ).

        >>> ds.Linear(10, 1).revenue(6)
        24.0
        """
        return self._native.revenue(column("sales", sales))

    def marginal_revenue(self, sales: ArrayLike) -> PerProduct:
        """The revenue that one more unit of `sales` adds: r′(λ).

        >>> ds.Linear(10, 1).marginal_revenue(2)
        6.0
        """
        return self._native.marginal_revenue(column("sales", sales))

    def value(self, stock: ArrayLike, periods: ArrayLike) -> PerProduct:
        """The most that `stock` can earn in so many `periods` of this demand: V^{t,k}.

        >>> ds.Linear(10, 1).value(stock=8, periods=4)
        64.0
        """
        return self._native.value(column("stock", stock), column("periods", periods))

    def _arguments(self) -> dict[str, Any]:
        return {field: getattr(self, field) for field in self._fields}

    def _only(self, product: int | slice) -> Self:
        return type(self)(**only(product, self._arguments(), self._axes))


class Parametric(Curve):
    """A curve given by a formula in α and β."""

    _family: ClassVar[str]
    _fields: ClassVar[tuple[str, ...]] = ("alpha", "beta")

    def __init__(self, alpha: ArrayLike, beta: ArrayLike) -> None:
        self.__dict__["_native"] = _core.Curves(
            self._family,
            alpha if type(alpha) is float else column("alpha", alpha),
            beta if type(beta) is float else column("beta", beta),
            0.0,
        )

    @classmethod
    def through(cls, price: ArrayLike, sales: ArrayLike, elasticity: ArrayLike) -> Self:
        """The family's curve with these `sales` and this `elasticity`, of either sign, at `price`.

        >>> ds.Linear.through(price=20, sales=100, elasticity=-2)
        Linear(alpha=300, beta=10)
        """
        point = column("price", price), column("sales", sales), column("elasticity", elasticity)
        return cls._wrap(_core.Curves.through(cls._family, *point))

    @property
    def alpha(self) -> PerProduct:
        """α, the scale of demand.

        >>> ds.Linear(10, 1).alpha
        10.0
        """
        return read_only(self._native.parameter("alpha"))

    @property
    def beta(self) -> PerProduct:
        """β, its sensitivity to price.

        >>> ds.Linear(10, 1).beta
        1.0
        """
        return read_only(self._native.parameter("beta"))


@public
class Linear(Parametric):
    """Sales are (α − βp)⁺, with `alpha` and `beta` above 0.

    >>> ds.Linear(alpha=10, beta=2).sales([3, 6])
    array([4., 0.])
    """

    _family = "linear"


@public
class LogLinear(Parametric):
    """Sales are α·exp(−βp), with `alpha` and `beta` above 0.

    >>> round(ds.LogLinear(alpha=100, beta=0.5).sales(2), 2)
    36.79
    """

    _family = "loglinear"


@public
class ConstantElasticity(Parametric):
    """Sales are α·p^(−β), with `alpha` above 0 and `beta` above 1.

    >>> round(ds.ConstantElasticity(alpha=100, beta=2).sales(5), 2)
    4.0
    """

    _family = "elasticity"


@public
class Logit(Parametric):
    """Sales are α / (1 + exp(β(p − midpoint))), with `alpha` and `beta` above 0.

    `through` puts the `midpoint` at 0.

    >>> ds.Logit(alpha=100, beta=0.5, midpoint=20).sales(20)
    50.0
    """

    _family = "logit"
    _fields = ("alpha", "beta", "midpoint")

    def __init__(self, alpha: ArrayLike, beta: ArrayLike, midpoint: ArrayLike = 0) -> None:
        parameters = column("alpha", alpha), column("beta", beta), column("midpoint", midpoint)
        vars(self)["_native"] = _core.Curves(self._family, *parameters)

    @property
    def midpoint(self) -> PerProduct:
        """The price at which half of α sells.

        >>> ds.Logit(100, 0.5).midpoint
        0.0
        """
        return read_only(self._native.parameter("midpoint"))


@public
class Tabulated(Curve):
    """A forecast of `sales` on a grid of `prices`, (P,) or (N, P), with straight lines between.

    Sales may not rise with the price. Nothing is taken to sell above the grid, and no more
    below it, so free prices stay within it. Where revenue is not concave in sales, a plan's
    `expected_revenue` is what its prices really earn, and its `gap` the distance to a bound.

    >>> ds.Tabulated(prices=[5, 10, 20], sales=[30, 12, 2]).sales(15)
    7.0
    """

    _axes: ClassVar[dict[str, int]] = {"prices": 1, "sales": 1}

    def __init__(self, prices: ArrayLike, sales: ArrayLike) -> None:
        table = column("prices", prices, "points"), column("sales", sales, "points")
        vars(self)["_native"] = _core.Curves.tabulated(*table)

    @property
    def points(self) -> tuple[Floats, Floats]:
        """The prices and the sales, as they were given.

        >>> ds.Tabulated([5, 10], [30, 12]).points
        (array([ 5., 10.]), array([30., 12.]))
        """
        prices, sales = (read_only(self._native.parameter(name)) for name in self._axes)
        return prices, sales

    def _arguments(self) -> dict[str, Any]:
        return dict(zip(self._axes, self.points, strict=True))


FAMILIES: dict[str, type[Parametric]] = {
    family._family: family for family in (Linear, LogLinear, ConstantElasticity, Logit)
}
