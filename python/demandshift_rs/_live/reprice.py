"""The next price, from the sales so far."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import Errors, Floats, PerProduct, column, floats, optional_column
from .._base.errors import Fault, refuse_listed
from .._base.frozen import public
from .._base.labels import Status, labelled
from .._base.result import Tabular
from .._model.goals import FIGURES, UNMET, Goals, Shadow, Totals, figures, totals_of, where_given
from .._model.problem import Problem
from .._model.rules import Rules, native_rules, native_under
from .._planning.plan import is_stepwise
from .._planning.solve import check_call, check_goals, warn_where
from .policies import NoiseModel

NOTES = {
    "returns": "a period of net returns was put back in stock, and says nothing of demand",
    "unpriced": "a period with no price and no sales is taken as having no record",
    "oversold": "more was sold than the stock, so check the count",
    "strayed": "the last price is outside the bounds or min_margin, or is a rise under "
    "markdown_only, so the rules go on from the last one that was allowed",
    "shortfall": UNMET,
}
SEASON = ("expected_revenue", *(name for name in FIGURES if name != "cost_of_targets"))
"""The figures of the whole season."""
COUNTED = ("cost", "full_price", "sell_through")
"""With any of these, those are worked out."""


@public
class Repricing(Tabular):
    """Advice for the next period.

    >>> ds.reprice(problem, prices=[9.8, 9.7], sales=[0, 5]).scenario_probabilities.round(2)
    array([0., 1.])
    """

    status: PerProduct
    """``ok``, ``misfit``, ``sold_out``, ``finished`` or ``invalid``."""
    period: int
    """The period that the price is for."""
    price: PerProduct
    """The price to post. Where nothing is left to price, the last one charged, if any."""
    stock: PerProduct
    """The units left: the opening stock less the sales recorded."""
    change_probability: PerProduct
    """The chance that demand has changed by the end of the history."""
    scenario_probabilities: Floats
    """The chance that it has changed to each scenario. They add up to `change_probability`."""
    misfits: PerProduct
    """How many periods' sales fit neither today's curve nor any scenario."""
    faults: tuple[Fault, ...]
    """Why the products with the status ``invalid`` were left out."""
    expected_revenue: PerProduct = None
    """Over the whole season: its record, and the best plan for the rest. This one and those that
    follow are as in `Plan`. They are None without a cost, a full price, a target or a budget."""
    expected_sell_through: PerProduct = None
    expected_markdown: PerProduct = None
    expected_margin: PerProduct = None
    sell_through_shortfall: PerProduct = None
    budget_shadow_price: PerProduct = None
    sell_through_shadow_price: PerProduct = None

    def _columns(self) -> dict[str, Any]:
        columns = super()._columns()
        chances = np.atleast_2d(columns.pop("scenario_probabilities"))
        columns["period"] = np.full(len(chances), self.period)
        later = {name: columns.pop(name) for name in ("misfits", *SEASON) if name in columns}
        columns |= {f"scenario_probability_{k}": p for k, p in enumerate(chances.T, 1)}
        return columns | later


def reprice(
    problem: Problem,
    prices: ArrayLike,
    sales: ArrayLike,
    *,
    dispersion: ArrayLike | None = None,
    sold_out: ArrayLike | None = None,
    rules: Rules | None = None,
    budget: float | None = None,
    total_sell_through: float | None = None,
    threads: int | None = None,
    errors: Errors = "raise",
) -> Repricing:
    """Judge from the sales whether demand has changed, and price the next period.

    It keeps no state: the same history always gives the same answer.

    Args:
        problem: The season as it stood at its start, with the opening stock.
        prices: The prices charged so far, (t,) or (N, t), whatever was advised.
        sales: The units sold at them, which may be fractional. NaN marks a period with no record,
            and so does no sale at a price of 0. Net returns go back into stock.
        dispersion: The variance of a period's sales over their mean, as `fit` reports it. Above 1
            they are negative binomial; by default, Poisson.
        sold_out: True where the shelf ran empty, so that demand was at least the sales. The period
            that clears the stock needs no mark.
        rules: The rules as they stood at the season's start. The history moves their counters on.
        budget: As in `solve`, for the whole season. The markdowns so far count toward it.
        total_sell_through: Likewise.
        threads: As in `solve`.
        errors: As in `solve`.

    >>> advice = ds.reprice(problem, prices=[9.8, 9.7], sales=[0, 5])
    >>> round(advice.price, 2), round(advice.change_probability, 3), advice.stock
    (18.75, 0.999, 5.0)
    """
    threads = check_call(problem, threads, errors)
    season = Season(problem, rules, prices, sales, sold_out, dispersion, threads)
    if (goals := Goals(budget, total_sell_through)).open:
        check_goals(goals, problem, rules, errors)
        goals = goals.met(season.totals, spent=True)
    counted = goals.given or problem._has_any(*COUNTED)
    result, noted = season.repriced(goals.shadow, counted, errors)
    for name, warning in NOTES.items():
        warn_where(noted[name] > 0, warning, result.price)
    return result


@dataclass(frozen=True)
class Season:
    """The arguments of `reprice` that describe a season so far."""

    problem: Problem
    rules: Rules | None
    prices: ArrayLike
    sales: ArrayLike
    sold_out: ArrayLike | None
    dispersion: ArrayLike | None
    threads: int | None

    def _run(self, shadow: Shadow | None, wanted: list[str], strict: bool) -> _core._Repricing:
        record = {
            "prices": column("prices", floats("prices", self.prices), "periods so far"),
            "sales": column("sales", self.sales, "periods so far"),
            "sold_out": optional_column("sold_out", self.sold_out, "periods so far"),
            "noise": NoiseModel.of(self.dispersion),
        }
        native = native_under(self.problem._steered(shadow), self.rules)
        rules = native_rules(self.rules)
        return _core.reprice(
            native, rules, record, wanted=wanted, strict=strict, threads=self.threads
        )

    def totals(self, shadow: Shadow) -> Totals:
        accounts = self._run(shadow, ["accounts"], False)["accounts"]
        return totals_of(accounts, is_stepwise(self.problem, self.rules))

    def repriced(
        self, shadow: Shadow | None, counted: bool, errors: Errors
    ) -> tuple[Repricing, dict[str, PerProduct]]:
        """The advice, perhaps with its `SEASON`, and how often each of the `NOTES` applies."""
        wanted = ["prices", "accounts"] if counted else ["prices"]
        repriced = self._run(shadow, wanted, errors == "raise")
        if errors == "raise":
            refuse_listed(repriced["faults"])
        results: dict[str, Any] = dict(repriced)
        accounts = results.pop("accounts")
        noted = {name: results.pop(name, 0) for name in NOTES}
        if counted:
            found = figures(accounts, shadow) | {"expected_revenue": accounts["revenue"]}
            results |= where_given({name: found[name] for name in SEASON}, results["price"])
            noted["shortfall"] = accounts["shortfall"]
        status = labelled(Status, **results.pop("status"))
        counts = np.nan_to_num(results["misfits"]).astype(np.int64)
        results["misfits"] = counts if counts.ndim else int(counts)
        period = np.shape(self.prices)[-1] + 1
        return Repricing._build(status=status, period=period, **results), noted
