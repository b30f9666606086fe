"""From a history to a model, advice and a backtest. Narwhals is imported only on a call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Unpack, cast

from .._base.arguments import Errors, check_errors, keywords_of, thread_count, whole
from .._model import keywords
from .._model.curves import Family
from .._model.goals import POINTS, Goals, together
from .._model.keywords import AnyFrame, DateOrder, Day, Every, Frame, Frames, Names, RowKind, Share
from .._model.problem import Problem
from .._model.rules import Rules
from .._model.trade_off import TradeOff
from .._planning.solve import met
from .model import Model


def learn(
    history: Frame | Sequence[Frame],
    *,
    family: Family = "loglinear",
    pool: Names = (),
    controls: Names = (),
    at: Mapping[str, float] | None = None,
    events: AnyFrame | None = None,
    product: Names | None = None,
    date: str | None = None,
    period: str | None = None,
    sales: str | None = None,
    price: str | None = None,
    revenue: str | None = None,
    sold_out: str | None = None,
    every: Every | None = None,
    date_order: DateOrder | None = None,
    rows: RowKind | None = None,
    start: Day | None = None,
    tax: float | str | None = None,
    threads: int | None = None,
    errors: Errors = "raise",
    **columns: Unpack[keywords.Learn],
) -> Model[Frame]:
    """Learn each product's demand, and how it shifts, from a catalogue's own sales.

    Args:
        history: A pandas, Polars or Arrow frame of order lines or of totals, or a list of such
            frames; see docs/history.md.
        family: The form of the curves. The default bends as the sales at deep discounts show.
        pool: Columns, such as the brand, whose products answer alike to price and share seasons.
        controls: Numeric columns that also move sales, such as a promotion flag.
        at: The value of each control from now on. By default each product has its usual mix.
        events: A frame of past and coming events, with `date` and `name`; see docs/learning.md.
        product: The column that names the product, or several. This one and the six that follow
            are found by their usual headers unless you name them.
        date: The column of dates or timestamps.
        period: Or else, of period numbers.
        sales: The column of units sold.
        price: The column of a unit's price.
        revenue: Or else, of each row's total.
        sold_out: The column that is true where the shelf ran empty.
        every: The period: "day", "week" (the default) or "month".
        date_order: "dmy", "mdy" or "ymd", where the dates themselves leave it in doubt.
        rows: "lines" if a period with no row sold nothing, or "totals" if it has no record.
        start: The first day to read. Weeks then begin on its weekday, and not on Monday.
        tax: The share to add to the history's prices, where only shelf prices include it.
        threads: As in `solve`.
        errors: With "flag", rows that cannot be read are left out with a warning.
        **columns: Catalogue columns that you know, such as `elasticity`, `beta` or `hazard`.
            They take the place of what would be learnt.

    >>> model = ds.learn(history)
    >>> model.catalogue["elasticity"].round(1).to_list()
    [-2.0, -2.0]
    """
    given = keywords_of(locals(), "columns", "history")
    from .learning import learn_table
    from .options import Options

    options = Options.of(given)
    learnt = learn_table(options.table(history), options)
    learnt.shared.tell()
    return Model._build(learnt.compacted())


def advise(
    history: Frames,
    stock: Frame,
    *,
    periods: int | None = None,
    until: Day | None = None,
    discounts: Sequence[Share] | None = None,
    ending: float | None = None,
    stock_columns: Mapping[str, Names] | None = None,
    group_by: str | None = None,
    holdout: Share | None = None,
    budget: float | None = None,
    total_sell_through: Share | None = None,
    report: str | PathLike[str] | None = None,
    **options: Unpack[keywords.Advise],
) -> Frame:
    """The price to post now for each product of `stock`, with what to expect and why.

    Args:
        history: As in `learn`.
        stock: A frame with `product` and `stock`, the units on hand now, and any other columns of a
            catalogue. The result is a frame of its kind.
        periods: The periods left to sell it in, where `stock` does not say.
        until: Or else, the last day.
        discounts: Makes each product's ladder from its full price: 0.1 or 10 is a tenth off.
        ending: What prices end in, such as 0.99. By default they are whole cents.
        stock_columns: The headers that `stock` has in place of ours, as in {"stock": "Free"}.
        group_by: The column, of `stock` or else of the history, whose products share a price.
        holdout: The share of styles to leave to the shop's own method, for `review` to compare.
        budget: The most that expected markdowns from `full_price` may add up to, over all products.
        total_sell_through: The least share of all their units that must be expected to sell.
        report: Where to write an HTML report too; see docs/report.md. Needs the ``report`` extra.
        **options: Those of `learn`, and a value for any catalogue column that `stock` leaves blank.
            With ``errors="flag"``, a bad product gets the status ``invalid`` and a message.

    >>> import polars as pl
    >>> stock = pl.DataFrame({"product": ["mug", "vase"], "stock": [900, 20]})
    >>> ds.advise(history, stock, periods=8)["status"].to_list()
    ['ok', 'no_history']
    """
    given = keywords_of(locals(), "options", "history", "stock", "report")
    from .._tables.table import Table
    from .advice import Advising

    job = Advising.of(given)
    tables = job.options.table(history), Table(stock, "the stock table")
    return cast(Frame, job.run(*tables, report=report))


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
    from .._tables.driver import Limited, pieces_of, with_goals
    from .._tables.table import Table
    from .advice import Advising

    check_errors(errors)
    goals = Goals(budget, total_sell_through, whole("points", points, 2, 1000))
    if isinstance(products, Problem):
        for name in [*options, *["history"] * (history is not None)]:
            raise TypeError(f"trade_off() of a Problem takes no {name!r}")
        goals = met(goals, products, rules, thread_count(threads), errors)
    elif rules is not None:
        raise TypeError("trade_off() of a table takes no 'rules'; give them as its columns")
    else:
        given = dict(options)
        job: Limited = Planning(given, False, None, threads, errors, goals=goals)
        tables = [Table(products, None if history is None else "the stock table")]
        if history is not None:
            advising = Advising.of(given | {"threads": threads, "errors": errors})
            job, tables = with_goals(advising, goals), [advising.options.table(history), *tables]
        goals = goals.met(together(pieces_of(job, [tables])))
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
    from .._report.file import opened
    from .._report.verbs import BacktestReport
    from .backtesting import run_backtest
    from .options import Options
    from .stock import AdviceOptions

    with opened(report, BacktestReport) as page:
        terms, chosen = AdviceOptions.take(given := dict(options)), Options.of(given)
        tested = run_backtest(chosen.table(history), chosen, terms, horizon, origins)
        if page:
            page.finish(tested)
    return cast(Frame, tested.table)


def fit_table(
    history: Frame,
    *,
    family: Family,
    product: str | Sequence[str] = "product",
    price: str = "price",
    sales: str = "sales",
    controls: str | Sequence[str] = (),
    categories: str | Sequence[str] = (),
    at: Mapping[str, Any] | None = None,
    shrink: bool = False,
    threads: int | None = None,
    errors: Errors = "raise",
    **export: Unpack[keywords.Dates],
) -> Frame:
    """A catalogue of curves, from a history with any number of rows a product. See `fit`.

    Args:
        history: A pandas, Polars or Arrow frame. A row with a blank in a column used is left out.
        family: "linear", "loglinear", "elasticity" or "logit".
        product: The column that names the product, or several, whose values are joined by "|".
        price: The column of prices.
        sales: The column of units sold.
        controls: Numeric columns that also move sales.
        categories: Columns whose every value has its own effect.
        at: As in `fit`.
        shrink: As in `fit`.
        threads: As in `solve`.
        errors: With "flag", bad rows are left out with a warning.
        **export: The other options of `learn` that say how to read an export, from `date` to
            `start`. Order lines are summed into periods, unless `rows` is "periods".

    >>> import polars as pl
    >>> history = pl.DataFrame({"product": "a", "price": [4, 5, 6], "sales": [30, 20, 10]})
    >>> ds.fit_table(history, family="linear").row(0)[:5]
    ('a', 'ok', 'linear', 70.0, 10.0)
    """
    from .._history.options import Reading
    from .._tables.driver import run_whole
    from .._tables.table import Table
    from .fit_job import Fitting, Roles

    named = {"product": product, "price": price, "sales": sales}
    given = dict(export) | {role: name for role, name in named.items() if name != role}
    roles = Roles.of(Reading.take(given), controls, categories)
    for name in given:
        raise TypeError(f"fit_table() got an unexpected keyword argument {name!r}")
    job = Fitting(roles, family, at, shrink, threads, errors)
    return cast(Frame, run_whole(job, Table(history))["curves"])
