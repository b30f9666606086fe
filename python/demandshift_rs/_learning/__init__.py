"""From a history to a model, advice and a backtest. Narwhals is imported only on a call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Unpack, cast

from .._base.arguments import Errors, check_errors, check_type, thread_count, whole
from .._base.errors import refusal
from .._base.options import AnyFrame, Frame, Frames, Share
from .._model import keywords
from .._model.curves import Family
from .._model.goals import POINTS, Goals, together
from .._model.problem import Problem
from .._model.rules import Rules
from .._model.trade_off import TradeOff
from .._planning.solve import met
from .model import Model


def learn(history: Frame | Sequence[Frame], **options: Unpack[keywords.Learn]) -> Model[Frame]:
    """Learn each product's demand, and how it shifts, from a catalogue's own sales.

    Args:
        history: A pandas, Polars or Arrow frame of order lines or of totals, or a list of such
            frames; see docs/history.md.
        **options: Such as `pool`, `every` or `elasticity`; docs/options.md lists them. A
            catalogue's column takes the place of what would be learnt. With ``errors="flag"``, rows
            that cannot be read are left out with a warning.

    >>> model = ds.learn(history)
    >>> model.catalogue["elasticity"].round(1).to_list()
    [-2.0, -2.0]
    """
    from .options import Options
    from .verbs import learnt

    return Model._build(learnt(history, Options.of(options)))


def advise(
    history: Frames,
    stock: Frame,
    *,
    report: str | PathLike[str] | None = None,
    model: Model[Any] | None = None,
    **options: Unpack[keywords.Advise],
) -> Frame:
    """The price to post now for each product of `stock`, with what to expect and why.

    Args:
        history: As in `learn`.
        stock: A frame with `product` and `stock`, the units on hand now, and any other columns of a
            catalogue. The result is a frame of its kind.
        report: Where to write an HTML report too; see docs/report.md. Needs the ``report`` extra.
        model: One to go on from. The `history` then holds only the sales since.
        **options: Such as `periods` or `until`, `discounts` and `group_by`; docs/options.md lists
            them. They include those of `learn`, and any column that `stock` leaves blank. With
            ``errors="flag"``, a bad product gets the status ``invalid`` and a message.

    >>> import polars as pl
    >>> stock = pl.DataFrame({"product": ["mug", "vase"], "stock": [900, 20]})
    >>> ds.advise(history, stock, periods=8)["status"].to_list()
    ['ok', 'no_history']
    """
    from .verbs import advised

    if model is not None:
        check_type("model", model, Model)
    elif history is None:
        raise refusal("the history", history, "a pandas, Polars or Arrow frame")
    return cast(Frame, advised(history, stock, model._saved if model else None, report, options))


def trade_off(
    products: Problem | AnyFrame,
    *,
    history: Frames | None = None,
    rules: Rules | None = None,
    budget: float | None = None,
    total_sell_through: Share | None = None,
    points: int = POINTS,
    threads: int | None = None,
    errors: Errors = "raise",
    **options: Unpack[keywords.TradeOffs],
) -> TradeOff:
    """Total revenue against the markdown budget, and against sell-through, to choose from.

    Args:
        products: A `Problem`; a catalogue, as for `plan_table`; or with a `history`, a stock table.
        history: As in `advise`.
        rules: For a `Problem`.
        budget: With the next, the limits of the plan that is marked as chosen.
        total_sell_through: As in `solve`.
        points: The most on each curve. Each costs about a solve, or under the other limit several.
        threads: As in `solve`.
        errors: As in `solve`.
        **options: Those of `plan_table`, or of `advise`.

    >>> curves = ds.trade_off(problem.replace(stock=80), total_sell_through=0.8)
    >>> curves.expected_sell_through[curves.chosen].round(2)
    array([0.8])
    """
    from .._planning.plan_job import Planning
    from .._tables.driver import Limited, pieces_of
    from .._tables.table import Table
    from .advice import advising, prepared
    from .options import AdviceOptions, Options

    check_errors(errors)
    goals = Goals(budget, total_sell_through, whole("points", points, 2, 1000))
    if isinstance(products, Problem):
        for name in options if history is None else [*options, "history"]:
            raise TypeError(f"trade_off() of a Problem takes no {name!r}")
        goals = met(goals, products, rules, thread_count(threads), errors)
    elif rules is not None:
        raise TypeError("trade_off() of a table takes no 'rules'; give them as its columns")
    else:
        given = dict(options)
        job: Limited
        if history is None:
            job, part = (
                Planning(given, False, None, threads, errors, goals=goals),
                [Table(products)],
            )
        else:
            terms = AdviceOptions.take(given)
            chosen = Options.of(given | {"threads": threads, "errors": errors})
            shop = prepared(history, products, chosen, terms, holds_all=True)
            job, (part,) = advising(shop, terms, goals), shop.parts()
        goals = goals.met(together(pieces_of(job, [part])))
    assert goals.trade_off is not None
    return goals.trade_off


def backtest(
    history: Frame | Sequence[Frame],
    *,
    horizon: int | None = None,
    origins: int = 4,
    report: str | PathLike[str] | None = None,
    **options: Unpack[keywords.Backtest],
) -> Frame:
    """How the model would have done on this history, beside simple rivals: a row for each method.

    At each origin it learns afresh from what came before, and forecasts what came next at the
    prices really charged. docs/learning.md explains the columns.

    Args:
        history: As in `learn`.
        horizon: The periods after each origin: 13 by default, or a third of a short history.
        origins: The most origins, a horizon apart, counted back from the end.
        report: As in `advise`.
        **options: Those of `learn`; and of those of `advise`, the rules, price bounds and costs.

    >>> ds.backtest(history, horizon=4)["method"].to_list()
    ['model', 'smoothing', 'mean', 'last_period', 'cover']
    """
    from .._exports.sales import read_sales
    from .._report.page import opened
    from .._report.verbs import BacktestReport
    from .backtesting import run_backtest
    from .options import AdviceOptions, Options

    with opened(report, BacktestReport) as page:
        terms, chosen = AdviceOptions.take(given := dict(options)), Options.of(given)
        query = chosen.query()
        tested = run_backtest(
            read_sales(query.open(history), query), chosen, terms, horizon, origins
        )
        if page:
            page.finish(tested)
    return cast(Frame, tested.table)


def fit_table(
    history: Frame,
    *,
    family: Family,
    controls: str | Sequence[str] = (),
    categories: str | Sequence[str] = (),
    at: Mapping[str, Any] | None = None,
    shrink: bool = False,
    threads: int | None = None,
    errors: Errors = "raise",
    **export: Unpack[keywords.Export],
) -> Frame:
    """A catalogue of curves, from a history with any number of rows a product. See `fit`.

    Args:
        history: A pandas, Polars or Arrow frame. A row with a blank in a column used is left out.
        family: "linear", "loglinear", "elasticity" or "logit".
        controls: Numeric columns that also move sales.
        categories: Columns whose every value has its own effect.
        at: As in `fit`.
        shrink: As in `fit`.
        threads: As in `solve`.
        errors: With "flag", bad rows are left out with a warning.
        **export: The options that say how to read an export, such as `product`, `price` and
            `sales`. Order lines are summed into periods, unless `rows` is "periods".

    >>> import polars as pl
    >>> history = pl.DataFrame({"product": "a", "price": [4, 5, 6], "sales": [30, 20, 10]})
    >>> ds.fit_table(history, family="linear").row(0)[:5]
    ('a', 'ok', 'linear', 70.0, 10.0)
    """
    from .._exports.options import Reading, listed
    from .._exports.query import Query
    from .._tables.columns import canonical
    from .._tables.sources import open_table
    from .fit_job import Fitting

    given = dict(export)
    query = Query(
        reading=Reading.take(given),
        verb="fit",
        controls=list(map(canonical, listed("controls", controls))),
        categories=list(map(canonical, listed("categories", categories))),
        errors=errors,
    )
    for name in given:
        raise TypeError(f"fit_table() got an unexpected keyword argument {name!r}")
    job, source = (
        Fitting(query, family, at, shrink, threads, errors),
        open_table(history, None, query.wanted),
    )
    return cast(Frame, source.results(job, job.parts(source), ["curves"])[0])
