"""The advice table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Errors, Floats
from .._base.errors import Fault, note, warn
from .._base.labels import Status, labelled
from .._history.dates import spelt
from .._history.survey import Orders, Survey
from .._model.accounts import FIGURES, FREE, Shadow, figures, steered
from .._model.goals import Goals
from .._report.advice import AdviceReport
from .._report.file import opened
from .._tables.cells import Codes, Mask, distinct_rows
from .._tables.columns import ADVICE
from .._tables.driver import Outcome, by_row, each_batch, outcome_of, pursue, run_whole
from .._tables.groups import over_group
from .._tables.table import Table
from .completion import CompletedStock
from .detail import Detail
from .holdout import held_out, power
from .inspection import of_advice
from .learning import Learnt, Sample, Shared, learn_table
from .options import Options
from .outputs import catalogue_of, is_of_demand, spaced
from .posted import Agreement
from .reasons import Bound, Hold, explain, warnings_of
from .request import AdviceRequest
from .stock import AdviceOptions, Stock

_NEXT_SALES = ["expected_sales", "expected_sales_low", "expected_sales_high"]
_SHOWN = ["elasticity", "own_share", "change_probability"]
_GAIN_AND_INTERVAL = ["gain", "expected_revenue_low", "expected_revenue_high"]
_OF_ACCOUNTS = ["expected_revenue", "target_shadow_price", "sell_through_untargeted", *FIGURES]


def _priced(
    request: AdviceRequest, shadow: Shadow | None, paths: bool
) -> tuple[dict[str, Any], Sequence[Fault]]:
    found = _core.advise(request, request.native_problem(shadow), paths)
    accounts, paths_ahead = found["accounts"], found["paths"]
    free = request.accounts(FREE, 0.0) if steered(accounts, shadow).any() else accounts
    courses, places = distinct_rows(paths_ahead["prices"][:, 1:])
    later = np.array([spaced(x) or None for x in courses.tolist()], object)[places]
    later[np.isnan(found["figures"]["price"])] = None
    results = {
        **found["figures"],
        "paths": paths_ahead,
        "alternatives": found["alternatives"],
        "expected_revenue": accounts["revenue"],
        "later_prices": later,
        "hold": labelled(Hold, **found["hold"]),
        "bound": labelled(Bound, **found["bound"]),
        "target_shadow_price": accounts["own_shadow_price"] + (shadow or FREE)["sell_through"],
        "sell_through_untargeted": np.where(
            accounts["own_shadow_price"] > 0, free["sell_through"], np.nan
        ),
    }
    return results | figures(accounts, shadow, free), found["faults"]


def _labels(stock: Stock, model: Learnt, groups: Codes) -> dict[str, NDArray[Any]]:
    """The group and the pools. A pool whose name is taken has pool_ before it."""
    labels = {"group": groups.each()} if "group" in stock.catalogue.names else {}
    for name, known in model.pools.items():
        own = stock.labels(name, known)
        # A size that has never sold may have only its style's.
        of_style = over_group(stock.catalogue, np.fmax, own.codes * 1.0).astype(np.intp)
        own = Codes(np.where(own.codes < 0, of_style, own.codes), own.names)
        labels[f"pool_{name}" if name in ADVICE else name] = own.each()
    return labels


def _advice(
    stock: CompletedStock,
    model: Learnt,
    results: dict[str, Floats],
    held_out: Mask,
    more: dict[str, Any],
) -> Any:
    """The advice table, with the columns of `more` last."""
    table, units, calendar = stock.table, stock.catalogue["stock"].values, model.shared.calendar
    status = np.full(table.size, Status.OK.value, object)
    status[stock.unknown] = np.where(
        stock.listing["product"] < 0, Status.NO_HISTORY, Status.NO_SALES
    )[stock.unknown]
    coming = stock.listing["incoming"] * (
        stock.listing["arrives"] < stock.catalogue["periods"].values[:, None]
    )
    status[(units == 0) & ~coming.any(axis=1)] = Status.SOLD_OUT
    status[list(table.faults)] = Status.INVALID
    price = results["price"]
    idle = np.isin(status, [Status.SOLD_OUT, Status.OK]) & np.isnan(price)
    standing = np.where(np.isnan(stock.last_price), stock.full_price, stock.last_price)
    price = np.where(idle, standing.round(2), price)
    price = np.where(idle & (stock.listing["override"] > 0), stock.listing["override"], price)
    # A product that is held out keeps its expected figures, by which `review` scales its takings.
    held_out = held_out & np.isin(status, [Status.SOLD_OUT, Status.OK])
    status[held_out] = Status.HOLDOUT
    price[held_out] = np.nan
    results["later_prices"][held_out] = None
    results["gain"][held_out] = results["override_cost"][held_out] = np.nan
    at_seen_bound = (status == Status.OK) & (results["bound"] == Bound.SEEN)
    reasons, messages = explain(stock, status, results | {"price": price}, model.shared.shop)
    columns = {
        "status": status,
        "price": price,
        "last_price": stock.last_price,
        "stock": units.copy(),
        **{name: results[name] for name in (*_NEXT_SALES, "expected_revenue", FIGURES[0], *_SHOWN)},
        "held": at_seen_bound,
        "reason": reasons,
        "message": messages,
        **{name: results[name] for name in FIGURES[1:]},
        "date": np.full(table.size, spelt(calendar.end + 1) if calendar.clock.dated else None),
        "full_price": stock.full_price,
        "discount": (1 - price / np.where(stock.full_price > 0, stock.full_price, np.nan)).round(4),
        **{name: results[name] for name in ("later_prices", *_GAIN_AND_INTERVAL, "override_cost")},
    }
    if not calendar.clock.dated:
        columns["period"] = np.full(table.size, calendar.end + 1)
    if stock.terms.holdout:
        columns["salvage"] = np.nan_to_num(stock.catalogue["salvage"].values)
    columns |= more
    return table.output(table.products if table.renamed else table.series("product"), columns)


@dataclass(frozen=True)
class Advising:
    """The job behind `advise`: on a history and a stock count, or with a model on a count."""

    options: Options
    terms: AdviceOptions
    goals: Goals = field(default_factory=Goals)
    model: Learnt | None = None
    """One to go on from."""
    shared: Shared | None = None
    """This, `orders` and `agreement` come from the whole export, when the job has one part."""
    orders: Orders = field(default_factory=Orders)
    agreement: Agreement | None = None
    with_catalogue: bool = False
    with_detail: bool = False

    def __post_init__(self) -> None:
        vars(self)["goals"] = replace(self.goals, weighed=True)

    @classmethod
    def of(cls, given: dict[str, Any], model: Learnt | None = None) -> Advising:
        """From the keywords of `advise`."""
        goals, terms = Goals.take(given), AdviceOptions.take(given)
        options = model.shared.options.updated(given) if model else Options.of(given)
        return cls(options, terms, goals, model)

    @property
    def errors(self) -> Errors:
        return self.options.errors

    def for_parts(self, survey: Survey, history: Table, stock: Table) -> Advising:
        """The job for each part of an export, from its `survey` and the rows of its sample."""
        sampled, rows = Stock(stock, self.options, self.terms), self.options.read(history)
        model = Sample.of(survey, rows, self.options, set(sampled.products.names)).learn()
        agreement = sampled.match_to(model)
        model.shared.tell(sampled.needs_slope)
        return replace(self, shared=model.shared, orders=survey.orders, agreement=agreement)

    def _learnt(self, history: Table | None, stock: Stock) -> Learnt:
        options, names = self.options, stock.products.names
        if self.shared and history:
            return self.shared.learn_products(options.read(history), self.orders, set(names))
        if self.model:
            saved = self.model
            model = saved.updated(history, options, names) if history else saved.under(options)
        else:
            assert history is not None
            model = learn_table(history, options, set(names))
        model.shared.tell(stock.needs_slope)
        return model

    def __call__(self, *tables: Table) -> Outcome:
        stock = Stock(tables[-1], self.options, self.terms)
        history = stock.with_pools(tables[0]) if len(tables) > 1 else None
        model, table, names = self._learnt(history, stock), stock.table, stock.products.names
        agreement = stock.match_to(model, self.agreement)
        if names and (stock.places < 0).all() and not self.shared:
            warn(
                f"no product in {table.name} is in {history.name if history else 'the model'}"
                f": one has {names[0]!r} and the other {next(iter(model.names), None)!r}"
            )
        for name in self.terms.labels:
            stock.group_by(name, model, history)
        groups, styles = stock.styles()
        needs_full = self.goals.budget is not None or (
            self.goals.points > 0 and not self.goals.given
        )
        completed = CompletedStock(stock, model, self.terms, needs_full)
        catalogue, request = completed.catalogue, AdviceRequest.each(completed, model, self.terms)
        goals, frames = pursue(self.goals, catalogue, self.errors, lambda x: request(x).totals)
        if goals.preparing:
            return outcome_of(table, frames, {})
        shadow, drawn = goals.shadow, self.with_detail
        found = [*each_batch(catalogue, self.errors, lambda x: _priced(request(x), shadow, drawn))]
        if table.faults and self.errors == "raise":
            return outcome_of(table, {}, {})

        paths = [(batch, x.pop("paths"), x.pop("alternatives")) for batch, x in found]
        numbers = [*_core.advice_figures(), *_OF_ACCOUNTS]
        labels = {"hold": Hold.FREE, "bound": Bound.INSIDE, "later_prices": None}
        results = by_row(table, found, dict.fromkeys(numbers, np.nan) | labels)
        results["budgeted"] = np.full(table.size, (goals.shadow or FREE)["budget"])
        cost = results["cost_of_targets"]
        results["costly"] = (cost > _core.COSTLY * (results["expected_revenue"] + cost)) & (
            results["sell_through_untargeted"] >= 0
        )
        is_holdout = held_out(styles, self.terms.holdout)
        if self.terms.holdout and not self.shared:
            note(said := power(styles, is_holdout, results))
            frames["verdicts"] = [*frames.get("verdicts", ()), f"{said}."]
        lowest = np.fmin(model.prices_paid(stock.places)[2], completed.last_price)
        dated = model.shared.calendar.clock.dated
        more = {"lowest_recent_price": np.where(dated, lowest.round(2), np.nan)}
        more |= _labels(stock, model, groups)
        frames |= {"advice": _advice(completed, model, results, is_holdout, more), "model": model}
        if self.with_detail:
            frames["detail"] = Detail(
                None if self.model else history, completed, model, paths, results["shift"]
            )
            frames["reading"] = of_advice(history, model, stock.file, agreement)
        if self.with_catalogue:
            frames["catalogue"] = catalogue_of(model, only=is_of_demand)
        doubts = warnings_of(completed, results, is_holdout)
        unused = is_holdout & (completed.listing["override"] > 0)
        doubts["the override is not used, since its style is held out"] = unused
        return outcome_of(table, frames, doubts)

    def run(self, *tables: Table, report: str | PathLike[str] | None) -> Any:
        """The advice on tables that are whole, with any `report`."""
        with opened(report, AdviceReport) as page:
            job = replace(self, with_detail=bool(page), goals=self.goals.reported(page))
            frames = run_whole(job, *tables)
            if page:
                for name, frame in frames.items():
                    page.take(name, frame)
                page.finish()
        return frames["advice"]
