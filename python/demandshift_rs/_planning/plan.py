"""The results of planning."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import _core
from .._base.arguments import Floats, PerProduct, column, whole
from .._base.errors import Fault, refusal, refuse_listed
from .._base.frames import Backend, per_period_frame
from .._base.frozen import Frozen, call_text, public
from .._base.labels import Direction, labelled, path_directions, validity
from .._model.curves import Tabulated
from .._model.goals import FREE, Accounts, Shadow, figures, per_product, steered, where_given
from .._model.problem import Problem
from .._model.rules import Rules, native_rules, native_under
from .results import AfterChange, Summary, plan_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ARRAYS = ("prices", "sales", "stock", "shadow_prices", "expected_revenue", "gap")


def free_bound(
    problem: Problem, native: _core.Problem, threads: int | None
) -> tuple[PerProduct, tuple[Fault, ...]]:
    """The most that free prices can earn. Only a table's plan may fall short of its bound."""
    tabulated = any(isinstance(curve, Tabulated) for curve in (problem.demand, *problem.scenarios))
    found = _core.free_bound(native, exact=not tabulated, threads=threads)
    return found["most"], found["faults"]


def is_stepwise(problem: Problem, rules: Rules | None) -> bool:
    """Whether plans are found by a search among rungs, and not on continuous prices."""
    return rules is not None or problem._given["group"] is not None


def _excess(revenue: PerProduct, other: PerProduct) -> PerProduct:
    """`revenue` less `other`, or zero where they differ by no more than the solver's tolerance."""
    return (revenue - other) * (abs(revenue - other) > 1e-10 * abs(revenue)) + 0.0


@public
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
    """J: the mean over every time and scenario of the change, with salvage and less refunds."""
    faults: tuple[Fault, ...]
    """Why the products with the status ``invalid`` were left out."""

    _threads: int | None
    _shadow: Shadow | None = None
    _counted: Accounts | None = None
    """The accounts, once they are known. They are at once if the revenue is not the objective."""

    def __init__(self) -> None:
        raise TypeError("a Plan comes from solve(problem)")

    @classmethod
    def _build(
        cls,
        problem: Problem,
        results: Mapping[str, Any],
        threads: int | None,
        rules: Rules | None = None,
        shadow: Shadow | None = None,
    ) -> Self:
        plan = object.__new__(cls)
        state = plan.__dict__
        state.update(results, problem=problem, rules=rules, _threads=threads)
        if "accounts" in state:
            state["_counted"] = state.pop("accounts")
        if shadow is not None:
            state["_shadow"] = shadow
        return plan

    @property
    def _native(self) -> _core.Problem:
        """The engine's problem, at the shadow prices that the plan was made for."""
        native = native_under(self.problem, self.rules)
        if self._counted is None:
            return native
        own = per_product(self._counted["own_shadow_price"], self.expected_revenue)
        return native.steered(self._shadow or FREE, column("own", own))

    def _solved(self, native: _core.Problem) -> Accounts:
        found = _core.solve(native, native_rules(self.rules), ["accounts"], self._threads)
        return found["accounts"]

    @property
    def _accounts(self) -> Accounts:
        accounts = self._counted or self._solved(self._native)
        vars(self)["_counted"] = accounts
        return accounts

    @property
    def _net(self) -> PerProduct:
        """What other policies are compared by. Under a limit that they do not keep, it is NaN."""
        revenue, accounts = self.expected_revenue, self._counted
        if accounts is None:
            return revenue
        fair = np.where(steered(accounts, self._shadow), np.nan, accounts["objective"])
        return per_product(fair, revenue)

    def _figure(self, name: str) -> PerProduct:
        accounts, free = self._accounts, None
        if name == "cost_of_targets" and steered(accounts, self._shadow).any():
            free = self._solved(self._native.steered(FREE, 0.0))
        return where_given(figures(accounts, self._shadow, free), self.expected_revenue)[name]

    def _array(self, name: str) -> Any:
        """One of `ARRAYS`. The solver is deterministic, so solving again gives the same plan."""
        state = vars(self)
        if state[name] is None:
            state[name] = dict(_core.solve(self._native, None, [name], self._threads))[name]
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
        """The expected revenue given up by obeying rules and groups; None without any.

        It is NaN where a target or a budget binds.

        >>> round(ds.solve(problem, rules=ds.Rules(ladder=[6, 8, 10, 16])).cost_of_rules, 2)
        13.78
        """
        if not is_stepwise(self.problem, self.rules):
            return None
        return _excess(free_bound(self.problem, self._native, self._threads)[0], self._net)

    @property
    def expected_sell_through(self) -> PerProduct:
        """The share of the stock that is expected to sell, returned or not.

        >>> round(ds.solve(problem.replace(stock=80)).expected_sell_through, 2)
        0.62
        """
        return self._figure("expected_sell_through")

    @property
    def expected_markdown(self) -> PerProduct:
        """The expected sum of (`full_price` − price) × sales; None without a full price.

        >>> round(ds.solve(problem.replace(full_price=20)).expected_markdown, 2)
        82.95
        """
        return self._figure("expected_markdown")

    @property
    def expected_margin(self) -> PerProduct:
        """The revenue, less the stock's `cost` and all other costs; None without a cost.

        >>> round(ds.solve(problem.replace(cost=4)).expected_margin, 2)
        77.05
        """
        return self._figure("expected_margin")

    @property
    def sell_through_shortfall(self) -> PerProduct:
        """The share of the stock by which the `sell_through` target is missed; None without one.

        >>> ds.solve(problem.replace(stock=80, sell_through=0.8)).sell_through_shortfall
        0.0
        """
        return self._figure("sell_through_shortfall")

    @property
    def cost_of_targets(self) -> PerProduct:
        """What the targets and the budget cost, in revenue net of costs; None without any.

        >>> round(ds.solve(problem.replace(stock=80, sell_through=0.8)).cost_of_targets, 2)
        18.68
        """
        return self._figure("cost_of_targets")

    @property
    def budget_shadow_price(self) -> PerProduct:
        """What one more unit of `budget` would earn; None without one.

        >>> round(ds.solve(problem.replace(full_price=20), budget=60).budget_shadow_price, 2)
        0.22
        """
        return self._figure("budget_shadow_price")

    @property
    def sell_through_shadow_price(self) -> PerProduct:
        """What the last unit sold toward a target costs; None without one.

        >>> cleared = ds.solve(problem.replace(stock=80), total_sell_through=0.8)
        >>> round(cleared.sell_through_shadow_price, 2)
        2.69
        """
        return self._figure("sell_through_shadow_price")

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
        rest = _core.after_change(
            self._native,
            native_rules(self.rules),
            period=period,
            scenario=scenario,
            stock=column("stock", self.stock[..., period - 1]),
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
            **self._figures(),
        )

    def _figures(self) -> dict[str, PerProduct]:
        found = where_given(figures(self._accounts, self._shadow), self.expected_revenue)
        return found | {"cost_of_targets": self.cost_of_targets}

    def _outlook(self) -> dict[str, Any]:
        native, threads = self._native, self._threads
        if is_stepwise(self.problem, self.rules):
            direction = path_directions(self.prices)
        else:
            direction = labelled(Direction, **native.direction(threads))
        return {"rho": native.rho(threads), "price_direction": direction}

    def _gains(self) -> dict[str, Any]:
        simpler = _core.baselines(self._native, native_rules(self.rules), self._threads)
        return {
            "gain_over_fixed_price": _excess(self._net, simpler["fixed"]),
            "gain_over_reacting": _excess(self._net, simpler["reacting"]),
        }

    @cached_property
    def _rationed(self) -> PerProduct:
        tabulated = isinstance(self.problem.demand, Tabulated)
        capped = tabulated or self.problem._has_any("max_price", "full_price")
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
        # What follows a change in a group is no matter of this product alone.
        alone = plan is self or plan.problem.group is None or np.isnan(plan.problem.group)
        return plan_figure(
            plan.problem,
            prices=plan.prices,
            sales=plan.sales,
            stock=plan.stock,
            on_ladder=plan.rules is not None,
            switch=(lambda period, k: plan.after_change(period, k).price) if alone else None,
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
        if self._counted is not None:
            arrays["accounts"] = {
                name: x[product : product + 1] for name, x in self._counted.items()
            }
        problem = self.problem._only(product)
        return Plan._build(problem, arrays | {"faults": ()}, 1, rules, self._shadow)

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
