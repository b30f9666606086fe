"""The next price, from the sales so far."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import (
    Errors,
    Floats,
    PerProduct,
    check_errors,
    check_type,
    column,
    floats,
    optional_column,
    thread_count,
)
from .._base.errors import Fault, among_products, refuse_listed, warn
from .._base.labels import Status, labelled
from .._base.result import Tabular
from .._model.noise import NoiseModel
from .._model.problem import Problem
from .._model.rules import Rules, native_rules, native_under

NOTES = {
    "returns": "a period of net returns was put back in stock, and says nothing of demand",
    "unpriced": "a period with no price and no sales is taken as having no record",
    "oversold": "more was sold than the stock, so check the count",
}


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

    def _columns(self) -> dict[str, Any]:
        columns = super()._columns()
        chances = np.atleast_2d(columns.pop("scenario_probabilities"))
        columns["period"] = np.full(len(chances), self.period)
        misfits = columns.pop("misfits")
        columns |= {f"scenario_probability_{k}": p for k, p in enumerate(chances.T, 1)}
        return columns | {"misfits": misfits}


def reprice(
    problem: Problem,
    prices: ArrayLike,
    sales: ArrayLike,
    *,
    dispersion: ArrayLike | None = None,
    sold_out: ArrayLike | None = None,
    rules: Rules | None = None,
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
        threads: As in `solve`.
        errors: As in `solve`.

    >>> advice = ds.reprice(problem, prices=[9.8, 9.7], sales=[0, 5])
    >>> round(advice.price, 2), round(advice.change_probability, 3), advice.stock
    (18.75, 0.999, 5.0)
    """
    result, noted = repricing_for(
        problem,
        prices,
        sales,
        dispersion=dispersion,
        sold_out=sold_out,
        rules=rules,
        threads=threads,
        errors=errors,
    )
    for name, doubt in NOTES.items():
        if products := np.flatnonzero(noted[name] > 0).tolist():
            warn(f"{doubt}, {among_products(products)}" if np.ndim(noted[name]) else doubt)
    return result


def repricing_for(
    problem: Problem,
    prices: ArrayLike,
    sales: ArrayLike,
    *,
    dispersion: ArrayLike | None,
    sold_out: ArrayLike | None,
    rules: Rules | None,
    threads: int | None,
    errors: Errors,
) -> tuple[Repricing, dict[str, PerProduct]]:
    """`reprice`, and how often each of the `NOTES` applies to each product."""
    check_type("problem", problem, Problem)
    check_errors(errors)
    charged = floats("prices", prices)
    record = {
        "prices": column("prices", charged, "periods so far"),
        "sales": column("sales", sales, "periods so far"),
        "sold_out": optional_column("sold_out", sold_out, "periods so far"),
        "noise": NoiseModel.of(dispersion),
    }
    native, strict = native_under(problem, rules), errors == "raise"
    results = _core.reprice(
        native, native_rules(rules), record, strict=strict, threads=thread_count(threads)
    )
    if strict:
        refuse_listed(results["faults"])
    noted = {name: results.pop(name) for name in NOTES}
    status, counts = (
        labelled(Status, **results.pop("status")),
        np.nan_to_num(results["misfits"]).astype(np.int64),
    )
    results["misfits"] = counts if counts.ndim else int(counts)
    return Repricing._build(status=status, period=charged.shape[-1] + 1, **results), noted
