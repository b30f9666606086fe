"""The results of planning."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import _core
from .._base.arguments import Floats, PerProduct, column, whole
from .._base.errors import Fault, refusal, refuse_listed
from .._base.frames import Backend, per_period_frame
from .._base.frozen import Frozen, call_text
from .._base.labels import Direction, labelled, path_directions, validity
from .._base.result import Result, Tabular
from .._model.curves import Tabulated
from .._model.problem import Problem
from .._model.rules import Rules, native_rules, native_under
from .plot import plan_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ARRAYS = ("prices", "sales", "stock", "shadow_prices", "expected_revenue", "gap")


def revenue_bound(
    problem: Problem, native: _core.Problem, threads: int | None
) -> tuple[PerProduct, tuple[Fault, ...]]:
    """The most that free prices can earn. Only a table's plan may fall short of its bound."""
    tabulated = any(isinstance(curve, Tabulated) for curve in (problem.demand, *problem.scenarios))
    plan = _core.solve(native, None, ["gap"] if tabulated else [], threads)
    return plan["expected_revenue"] * (1 + plan["gap"] if tabulated else 1), plan["faults"]


def _excess(revenue: PerProduct, other: PerProduct) -> PerProduct:
    """`revenue` less `other`, or zero where they differ by no more than the solver's tolerance."""
    return (revenue - other) * (abs(revenue - other) > 1e-10 * revenue) + 0.0


class AfterChange(Result):
    """The rest of the season, from the period in which demand changes.

    >>> plan.after_change(period=8, scenario=1).prices.round(2)
    array([16.17, 16.17, 16.17])
    """

    price: PerProduct
    """The price to switch to."""
    prices: Floats
    """The price of each remaining period. Only a shop's rules make it vary."""
    sales: Floats
    """The units sold in each remaining period."""
    revenue: PerProduct
    """What those periods earn, salvage included."""


class Summary(Tabular):
    """A plan in a few numbers a product. Gains are amounts of expected revenue.

    >>> round(plan.summary().gain_over_reacting, 2)
    3.65
    """

    status: PerProduct
    rho: PerProduct
    price_direction: PerProduct
    expected_revenue: PerProduct
    gain_over_fixed_price: PerProduct
    """Over the best single price for the whole season."""
    gain_over_reacting: PerProduct
    """Over pricing as if demand will stay, and switching once it has changed."""
    gap: PerProduct
    cost_of_rules: PerProduct
    """None without rules. With them, the two simpler policies obey them too."""
    regret: PerProduct
    """None but for minimax regret."""
    rationed: PerProduct
    """Whether the planned sales are a limit on the units to offer, short of demand."""


class Plan(Frozen):
    """The price for each period, provided that demand has not changed by then.

    Paths have one entry a period, after the product axis if the problem has one. `stock`,
    `shadow_prices` and `gap` are computed when first read.

    >>> ds.solve(problem)
    Plan(
        prices=[9.83563, 9.71304, 9.57895, ..., 7.52185],
        sales=[0.164374, 0.286957, 0.421046, ..., 2.47815],
        expected_revenue=117.05,
    )
    """

    problem: Problem
    """The problem that was solved."""
    rules: Rules | None
    """The rules that it obeys."""
    prices: Floats
    """The price to post in each period."""
    sales: Floats
    """The units that sell at those prices. Their total never exceeds the stock."""
    expected_revenue: PerProduct
    """J: the mean over every time and scenario of the change, salvage included."""
    faults: tuple[Fault, ...]
    """Why the products with the status ``invalid`` were left out."""

    _threads: int | None

    def __init__(self) -> None:
        raise TypeError("a Plan comes from solve(problem)")

    @classmethod
    def _build(
        cls,
        problem: Problem,
        results: dict[str, Any],
        threads: int | None,
        rules: Rules | None = None,
    ) -> Self:
        plan = object.__new__(cls)
        plan.__dict__.update(results, problem=problem, rules=rules, _threads=threads)
        return plan

    @property
    def _native(self) -> _core.Problem:
        return native_under(self.problem, self.rules)

    def _array(self, name: str) -> Any:
        """One of `ARRAYS`. The solver is deterministic, so solving again gives the same plan."""
        state = vars(self)
        if state[name] is None:
            state[name] = _core.solve(self.problem._native, None, [name], self._threads)[name]
        return state[name]

    @property
    def stock(self) -> Floats:
        """The stock at the start of each period.

        >>> plan.stock[:3].round(2)
        array([10.  ,  9.84,  9.55])
        """
        stock: Floats = self._array("stock")
        return stock

    @property
    def shadow_prices(self) -> Floats:
        """What one more unit would be worth in each period, salvage included.

        >>> plan.shadow_prices[:3].round(2)
        array([9.67, 9.43, 9.16])
        """
        shadow_prices: Floats = self._array("shadow_prices")
        return shadow_prices

    @property
    def gap(self) -> PerProduct:
        """How much more any plan could earn, as a share of this one's revenue.

        It comes from a bound that is computed for each product, and that holds whether or not the
        solver found the optimum.

        >>> plan.gap < 1e-9
        True
        """
        return self._array("gap")

    @property
    def cost_of_rules(self) -> PerProduct:
        """The expected revenue given up by obeying the rules; None without any.

        >>> round(ds.solve(problem, rules=ds.Rules(ladder=[6, 8, 10, 16])).cost_of_rules, 2)
        13.78
        """
        if self.rules is None:
            return None
        free, _ = revenue_bound(self.problem, self._native, self._threads)
        return _excess(free, self.expected_revenue)

    @property
    def status(self) -> PerProduct:
        """Each product's `Status`: ``ok`` or ``invalid``.

        >>> print(plan.status)
        ok
        """
        return validity(self.expected_revenue)

    def after_change(self, period: int, scenario: int) -> AfterChange:
        """What to do if demand changes in `period`, to the `scenario` at that position.

        >>> round(plan.after_change(period=4, scenario=1).price, 2)
        17.39
        """
        period = whole("period", period, 1, self.problem.periods)
        scenario = self.problem._scenario(scenario)
        if self.rules is None:
            rest = self._native.postchange(
                period, column("stock", self.stock[..., period - 1]), scenario
            )
        else:
            rest = _core.after_change(
                self._native,
                self.rules._native,
                period=period,
                scenario=scenario,
                threads=self._threads,
            )
        prices = rest["prices"]
        price = prices[:, 0] if prices.ndim > 1 else float(prices[0])
        return AfterChange._build(
            price=price, prices=prices, sales=rest["sales"], revenue=rest["revenue"]
        )

    def summary(self) -> Summary:
        """Each product's direction, revenue, and gains over two simpler policies.

        >>> round(plan.summary().gain_over_fixed_price, 2)
        35.6
        """
        return Summary._build(
            status=self.status,
            **self._outlook(),
            expected_revenue=self.expected_revenue,
            **self._gains(),
            gap=self.gap,
            cost_of_rules=self.cost_of_rules,
            regret=getattr(self, "regret", None),
            rationed=self._rationed,
        )

    def _outlook(self) -> dict[str, Any]:
        native, threads = self._native, self._threads
        free = self.rules is None
        direction = (
            labelled(Direction, **native.direction(threads))
            if free
            else path_directions(self.prices)
        )
        return {"rho": native.rho(threads), "price_direction": direction}

    def _gains(self) -> dict[str, Any]:
        simpler = _core.baselines(self._native, native_rules(self.rules), self._threads)
        return {
            "gain_over_fixed_price": _excess(self.expected_revenue, simpler["fixed"]),
            "gain_over_reacting": _excess(self.expected_revenue, simpler["reacting"]),
        }

    @cached_property
    def _rationed(self) -> PerProduct:
        capped = self.problem.max_price is not None or isinstance(self.problem.demand, Tabulated)
        if self.rules is not None or not capped:
            return self.expected_revenue == np.inf
        paths = {name: column(name, getattr(self, name), "periods") for name in ("prices", "sales")}
        return _core.rationed(self._native, **paths, threads=self._threads) == 1

    def plot(self, product: int | None = None) -> Figure:
        """Draw the prices with those to switch to, and the sales against the depletion rate.

        For a catalogue, `product` is the position of the one to draw. Needs the ``plot`` extra.

        >>> len(plan.plot().axes)
        2
        """
        plan = self._only(product)
        return plan_figure(
            plan.problem,
            prices=plan.prices,
            sales=plan.sales,
            stock=plan.stock,
            on_ladder=plan.rules is not None,
            switch=lambda period, k: plan.after_change(period, k).price,
        )

    def _only(self, product: int | None) -> Plan:
        products = self._native.products()
        count = 1 if products is None else products
        if product is None and count > 1:
            raise refusal("product", None, f"the position of one of the {count:,} products, from 0")
        product = whole("product", 0 if product is None else product, 0, count - 1)
        if products is None:
            return self
        refuse_listed([fault for fault in self.faults if fault.product == product])
        rules = self.rules and self.rules._only(product)
        arrays = {name: self._array(name)[product] for name in ARRAYS}
        return Plan._build(self.problem._only(product), arrays | {"faults": ()}, 1, rules)

    def to_frame(self, backend: Backend | None = None) -> Any:
        """The prices table, with products by position.

        `backend` is "polars", "pandas" or "pyarrow"; by default, the first that is installed.

        >>> plan.to_frame("polars").columns
        ['product', 'period', 'price', 'sales', 'stock']
        """
        paths = {"price": self.prices, "sales": self.sales, "stock": self.stock}
        return per_period_frame(paths, backend)

    def __repr__(self) -> str:
        shown = ("prices", "sales", "expected_revenue")
        return call_text(type(self).__name__, {name: getattr(self, name) for name in shown})
