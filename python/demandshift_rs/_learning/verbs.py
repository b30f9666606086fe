"""What `learn`, `update` and `advise` do, once the libraries for frames have been imported."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._base.errors import quietly
from .._exports.sales import read_sales
from .._model.goals import Goals
from .._report.advice import AdviceReport
from .._report.page import ReportPath, opened
from .advice import advising, prepared
from .inspection import sections_of
from .learning import Learnt
from .options import AdviceOptions, Options
from .outputs import catalogue_of, is_of_demand
from .saving import Saved, next_lineage


def learnt(history: Any, options: Options, earlier: Saved | None = None) -> Saved:
    query = options.query(with_orders=True, required=() if earlier else options.pool)
    sales = read_sales(query.open(history), query, earlier=earlier.sales if earlier else None)
    model = Learnt.of(sales, options)
    model.shared.tell()
    return Saved(sales, model, next_lineage(earlier, sales))


def _options(given: Mapping[str, Any], saved: Saved | None) -> tuple[Goals, AdviceOptions, Options]:
    rest = {"errors": "raise", **given}
    goals, terms = Goals.take(rest), AdviceOptions.take(rest)
    return goals, terms, saved.learnt.shared.options.continued(rest) if saved else Options.of(rest)


def products_sold(history: Any, saved: Saved | None, given: Mapping[str, Any]) -> list[str]:
    """Those of a `history` and a `saved` model, for `advise` with the options `given`."""
    sales, (_, terms, options) = saved.sales if saved else None, _options(given, saved)
    if history is not None:
        with quietly():
            query = options.query(terms.labels, required=())
            sales = read_sales(query.open(history), query, earlier=sales)
    return sales.names if sales else []


def advised(
    history: Any,
    stock: Any,
    saved: Saved | None,
    report: ReportPath | None,
    given: Mapping[str, Any],
) -> Any:
    goals, terms, options = _options(given, saved)
    with opened(report, AdviceReport) as page:
        earlier = (saved.sales, saved.learnt) if saved else None
        shop = prepared(history, stock, options, terms, earlier, holds_all=bool(page))
        source, model = shop.source, shop.model
        job = advising(shop, terms, goals.drawn_for(page, "trade_off" in source.wants), bool(page))
        (advice,) = source.limited_results(job, shop.parts(), ["advice"], page)
        if "catalogue" in source.wants:
            of_stock = replace(
                model, shared=replace(model.shared, backend=source.empty().frame.implementation)
            )
            source.deliver("catalogue", catalogue_of(of_stock, only=is_of_demand))
        if "model" in source.wants:
            # The options of this one season are not kept.
            columns = {name: x for name, x in options.columns.items() if is_of_demand(name)}
            kept = model.under(replace(options, columns=columns))
            source.deliver("model", Saved(shop.sales, kept, next_lineage(saved, shop.sales)))
        if page:
            agreement = shop.matched.agreement
            page.take("reading", sections_of(shop.sales, shop.stock, agreement, options.threads))
            page.finish()
    return advice
