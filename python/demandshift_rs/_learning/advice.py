"""The advice table, and the steps from a shop's files to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Errors, Floats
from .._base.errors import Fault, note
from .._base.labels import Status, labelled
from .._base.parts import Parts, Whole
from .._exports.dates import spelt
from .._exports.lines import Lines, name_hash
from .._exports.sales import Sales, read_sales
from .._exports.stock import Stock, read_stock
from .._model.goals import FIGURES, FREE, Goals, Shadow, figures, steered
from .._tables.catalogue import over_group
from .._tables.cells import Codes, Indices, Mask, distinct_rows
from .._tables.columns import ADVICE
from .._tables.driver import Outcome, by_row, each_batch, outcome_of, pursue
from .._tables.names import bare_code
from .._tables.sources import Opened, open_table
from .clearance import Clearance
from .detail import Detail
from .learning import Learnt, Sample
from .options import AdviceOptions, Options
from .outputs import spaced
from .reasons import Bound, Hold, explain, warnings_of
from .request import AdviceRequest
from .stock import MatchedStock, with_stocks_pools

_HASHES = 1 << 56


def held_out(styles: Codes, share: float | None) -> Mask:
    """Each style's lot is drawn by its name alone, so it is the same every week."""
    if not share:
        return np.zeros(len(styles.codes), bool)
    return styles.where(lambda name: name_hash(f"holdout {bare_code(name)}") < share * _HASHES)


def power(styles: Codes, held: Mask, results: Mapping[str, Floats]) -> str:
    """What gain the trial could show, in words."""
    expected = results["expected_revenue"]
    known = (styles.codes >= 0) & (expected > 0)
    widths = results["expected_revenue_high"] - results["expected_revenue_low"]
    least = _core.detectable_gain(tuple(x[known] for x in (styles.codes, expected, held, widths)))
    some, every = (len(np.unique(styles.codes[x])) for x in (known & held, known))
    said = f"{some:,} of {every:,} styles in stock are held out"
    if np.isnan(least):
        return f"{said}, which leaves too few on one side to show any gain"
    return (
        f"{said}; by the season's end, that could show a gain of about {least:.0%} or more, and a "
        "smaller one would probably be lost in the noise"
    )


_NEXT_SALES = ["expected_sales", "expected_sales_low", "expected_sales_high"]
_SHOWN = ["elasticity", "own_share", "change_probability"]
_GAIN_AND_INTERVAL = ["gain", "expected_revenue_low", "expected_revenue_high"]
_OF_ACCOUNTS = ["expected_revenue", "target_shadow_price", "sell_through_untargeted", *FIGURES]


def _priced(
    request: AdviceRequest, shadow: Shadow | None, paths: bool
) -> tuple[dict[str, Any], Sequence[Fault]]:
    found = _core.advise(request.native(), None if shadow is None else (shadow, None), paths)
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


def _labels(stock: Clearance, groups: Codes) -> dict[str, NDArray[Any]]:
    """The group and the pools. A pool whose name is taken has pool_ before it."""
    labels = {}
    if "group" in stock.terms.names:
        labels["group"] = groups.each()
    for name, own in stock.stock.pools.items():
        # A size that has never sold may have only its style's.
        of_style = over_group(stock.terms, np.fmax, own.codes.astype(float)).astype(np.intp)
        own = Codes(np.where(own.codes < 0, of_style, own.codes), own.names)
        labels[f"pool_{name}" if name in ADVICE else name] = own.each()
    return labels


def _advice(
    stock: Clearance,
    model: Learnt,
    results: dict[str, Floats],
    held_out: Mask,
    more: dict[str, Any],
) -> Any:
    """The advice table, with the columns of `more` last."""
    table, units, calendar = stock.table, stock.terms["stock"].values, model.shared.calendar
    status = np.full(table.size, Status.OK.value, object)
    status[stock.is_unknown] = np.where(
        stock.listing.product < 0, Status.NO_HISTORY, Status.NO_SALES
    )[stock.is_unknown]
    coming = stock.shelf.incoming * (stock.shelf.arrives < stock.terms["periods"].values[:, None])
    status[(units == 0) & ~coming.any(axis=1)] = Status.SOLD_OUT
    status[list(table.faults)] = Status.INVALID
    price = results["price"]
    idle = np.isin(status, [Status.SOLD_OUT, Status.OK]) & np.isnan(price)
    standing = np.where(
        np.isnan(stock.shelf.last_price), stock.shelf.full_price, stock.shelf.last_price
    )
    price = np.where(idle, standing.round(2), price)
    price = np.where(idle & (stock.shelf.override_price > 0), stock.shelf.override_price, price)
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
        "last_price": stock.shelf.last_price,
        "stock": units.copy(),
        **{name: results[name] for name in (*_NEXT_SALES, "expected_revenue", FIGURES[0], *_SHOWN)},
        "held": at_seen_bound,
        "reason": reasons,
        "message": messages,
        **{name: results[name] for name in FIGURES[1:]},
        "date": np.full(table.size, spelt(calendar.end + 1) if calendar.clock.dated else None),
        "full_price": stock.shelf.full_price,
        "discount": (
            1 - price / np.where(stock.shelf.full_price > 0, stock.shelf.full_price, np.nan)
        ).round(4),
        **{name: results[name] for name in ("later_prices", *_GAIN_AND_INTERVAL, "override_cost")},
    }
    if not calendar.clock.dated:
        columns["period"] = np.full(table.size, calendar.end + 1)
    if stock.options.holdout:
        columns["salvage"] = np.nan_to_num(stock.terms["salvage"].values)
    columns |= more
    return table.output(table.products if table.renamed else table.series("product"), columns)


@dataclass(frozen=True)
class Advising:
    """The job behind `advise`, on some of the stock and a model of those products."""

    terms: AdviceOptions
    goals: Goals
    errors: Errors
    is_whole: bool = True
    """Whether it has all the stock at once."""
    sales: Sales | None = None
    """For a report, which shows what lies behind the advice."""

    def __call__(self, *part: Any) -> Outcome:
        matched, model = part
        goals, errors = self.goals, self.errors
        needs_full = goals.budget is not None or (goals.points > 0 and not goals.given)
        stock = Clearance.of(matched, model, self.terms, needs_full)
        table = stock.table
        goals, frames = pursue(goals, stock.terms, stock.requests(), errors, lambda x: x.totals)
        if goals.preparing:
            return outcome_of(table, frames, {})

        def price(request: AdviceRequest) -> tuple[dict[str, Any], Sequence[Fault]]:
            return _priced(request, goals.shadow, self.sales is not None)

        found = list(each_batch(stock.terms, stock.requests(), errors, price))
        if table.faults and errors == "raise":
            return outcome_of(table, {}, {})
        paths = [(batch.rows, x.pop("paths"), x.pop("alternatives")) for batch, x in found]
        numbers = [*_core.advice_figures(), *_OF_ACCOUNTS]
        labels = {"hold": Hold.FREE, "bound": Bound.INSIDE, "later_prices": None}
        results = by_row(table, found, dict.fromkeys(numbers, np.nan) | labels)
        results["budgeted"] = np.full(table.size, (goals.shadow or FREE)["budget"])
        cost = results["cost_of_targets"]
        results["costly"] = (cost > _core.COSTLY * (results["expected_revenue"] + cost)) & (
            results["sell_through_untargeted"] >= 0
        )
        is_holdout = held_out(matched.styles, float(self.terms.holdout or 0))
        if self.terms.holdout and self.is_whole:
            note(said := power(matched.styles, is_holdout, results))
            frames["verdicts"] = [*frames.get("verdicts", ()), f"{said}."]

        lowest = model.prices_paid(stock.listing.product).lowest_recent
        lowest = np.fmin(lowest, stock.shelf.last_price).round(2)
        more = {
            "lowest_recent_price": np.where(model.shared.calendar.clock.dated, lowest, np.nan),
            **_labels(stock, matched.groups),
            # It comes after the pools, so that `review` can tell them from a buyer's notes.
            "full_price_seen": stock.shows_full_price(lowest),
        }
        frames["advice"] = _advice(stock, model, results, is_holdout, more)
        if self.sales is not None:
            frames["detail"] = Detail(self.sales, stock, paths, results["shift"])
        warnings = warnings_of(stock, results, is_holdout)
        unused = is_holdout & (stock.shelf.override_price > 0)
        warnings["the override is not used, since its style is held out"] = unused
        return outcome_of(table, frames, warnings)


@dataclass(frozen=True)
class Prepared:
    """A shop's files, read and learnt from."""

    source: Opened
    """The stock table, whose kind the results have."""
    stock: Stock
    sales: Sales
    matched: MatchedStock
    model: Learnt
    """Of all the products, or if the sales are in parts, of the sample."""

    def parts(self) -> Parts[Any]:
        """Each has some of the stock, and the model of those products."""
        sales, shared = self.sales, self.model.shared
        if isinstance(sales.parts, Whole):
            return Whole((self.matched, self.model))
        of_stock, part_of = self.matched.split(sales.parts.count)

        def numbers(products: Codes) -> Indices:
            return np.array([part_of.get(x, -1) for x in products.names], np.intp).take(
                products.codes
            )

        def learn(part: tuple[MatchedStock, Lines]) -> tuple[MatchedStock, Learnt]:
            stock, lines = part
            return stock, shared.learn_products(lines, stock.pools_of(lines.products.names))

        return sales.parts.shuffled(of_stock, sales.split(numbers)).map(learn)


def prepared(
    history: Any,
    stock: Any,
    options: Options,
    terms: AdviceOptions,
    saved: tuple[Sales, Learnt] | None = None,
    holds_all: bool = False,
) -> Prepared:
    """From a `history`, a `saved` model, or both. Unless it `holds_all`, a large history is
    split."""
    query = terms.query(options)
    source = open_table(stock, "the stock table", query.wanted)
    counted = read_stock(source, query, options.columns)
    earlier, model = saved or (None, None)
    if history is None:
        assert earlier is not None
        sales = earlier
    else:
        required = [x for x in options.pool if not (earlier or counted.has(x))]
        with_orders = bool(earlier) or "model" in source.wants
        of_sales = options.query(terms.labels, required=required, with_orders=with_orders)
        may_split = not (holds_all or source.wants)
        names = counted.products.names
        sales = read_sales(
            of_sales.open(history), of_sales, stocked=names, earlier=earlier, may_split=may_split
        )
        lacking = [x for x in options.pool if earlier or x not in sales.labels]
        sales = with_stocks_pools(sales, counted, lacking)
    if model and history is None and options.events == model.shared.options.events:
        model = model.under(options)
    elif isinstance(sales.parts, Whole):
        model = Learnt.of(sales, options).under(options)
    else:
        model = Sample.of(sales, options).learn()
    matched = MatchedStock.of(counted, sales, model, options, terms)
    model.shared.tell(matched.needs_slope)
    return Prepared(source, counted, sales, matched, model)


def advising(
    shop: Prepared, terms: AdviceOptions, goals: Goals, has_report: bool = False
) -> Advising:
    is_whole, sales = isinstance(shop.sales.parts, Whole), shop.sales if has_report else None
    errors = shop.model.shared.options.errors
    return Advising(terms, replace(goals, weighed=True), errors, is_whole, sales)
