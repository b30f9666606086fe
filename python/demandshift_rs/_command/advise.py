"""`demandshift advise` and `demandshift backtest`: from a shop's own export."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from functools import partial
from typing import Annotated

import narwhals as nw
import polars as pl
from cyclopts import Parameter

from .._base.drafts import drafted
from .._base.errors import InvalidInputError, refusal
from .._history.statuses import is_fee
from .._learning.advice import Advising
from .._learning.backtesting import ORIGINS, run_backtest
from .._learning.learning import Learnt
from .._learning.options import Options
from .._learning.outputs import is_of_demand
from .._learning.saving import file_name, load, to_bytes
from .._learning.stock import AdviceOptions
from .._model.curves import Family
from .._report.advice import AdviceReport
from .._report.file import opened
from .._report.verbs import BacktestReport
from .._tables.table import Table
from .display import MainTable, print_table, progress, say
from .goals import Drawn, Limits, share, write_trade_off
from .history import Export, Learning, open_history, read_history, read_stock
from .options import InputPath, OptionalPath, OutputPath, Supplied, Terms, named_columns
from .parts import Parts
from .workspace import Common, run_job, workspace

_SHOWN = ["product", "last_price", "price", "expected_sales", "reason"]


def _every_product(sold: Sequence[Table], saved: Learnt | None, options: Options) -> Table:
    names = [
        name for x in sold for name in options.read(x.again()).products.names if not is_fee(name)
    ]
    names = list(dict.fromkeys([*(saved.names if saved else ()), *names]))
    return Table(pl.DataFrame({"product": pl.Series(names, dtype=pl.String)}))


def _to_keep(model: Learnt) -> bytes:
    """Without the options of this one season."""
    options = model.shared.options
    columns = {name: x for name, x in options.columns.items() if is_of_demand(name)}
    return to_bytes(model.under(replace(options, columns=columns)).compacted())


def _discounts(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(x) for x in re.split(r"[\s,;|%]+", text) if x]
    except ValueError:
        raise refusal("--discounts", text, "percentages, such as 10,20,30") from None


def advise(
    history: OptionalPath = None,
    /,
    *more: InputPath,
    output: OutputPath = None,
    report: OptionalPath = None,
    model: OptionalPath = None,
    save_model: OptionalPath = None,
    trade_off: Drawn = (),
    until: str | None = None,
    discounts: str | None = None,
    ending: float | None = None,
    group_by: str | None = None,
    holdout: Annotated[float | None, Parameter(converter=share)] = None,
    catalogue: OptionalPath = None,
    dispersion: float | None = None,
    limits: Limits | None = None,
    export: Export | None = None,
    learning: Learning | None = None,
    supplied: Supplied | None = None,
    common: Common | None = None,
) -> None:
    """Learn demand from an export of sales, and give the price to post now for each product.

    Args:
        history: Order lines, or totals by period: CSV, Parquet or xlsx, or - for standard input.
            With --model, only the sales since then, if there are any.
        more: Further exports. An order line that two of them have counts once.
        output: Where to write the advice. Without it, its main columns are printed.
        report: Where to write an HTML page that shows the advice to a buyer.
        model: A saved model to go on from.
        save_model: Where to save the model. It may be the file of --model.
        trade_off: Where to write revenue against budget and sell-through: a table, or a .png, .svg
            or .pdf. Repeat it for both.
        until: The season's last day, in place of --periods.
        discounts: Percentages off the full price that make each product's ladder, as in 10,20,30.
        ending: What prices end in, such as 0.99.
        group_by: The column, such as Style or Handle, whose products share a price.
        holdout: The share of styles to leave to your own method, for review to compare.
        catalogue: Where to write what was learnt, as a catalogue for plan, reprice and simulate.
        dispersion: The variance of sales over their mean, where you know it.
    """
    supplied, common = supplied or Supplied(), common or Common()
    if supplied.stock is None:
        raise InvalidInputError(
            "--stock is missing; give a file of each product and its units on hand"
        )
    if history is None and model is None:
        raise InvalidInputError("HISTORY is missing; give an export of sales, or a saved --model")
    learning, columns = learning or Learning(), supplied.columns() | {"dispersion": dispersion}
    named = named_columns(supplied.stock_column)
    terms = AdviceOptions.take(
        columns,
        until=until,
        discounts=_discounts(discounts),
        ending=ending,
        stock_columns=named,
        group_by=group_by,
        holdout=holdout,
    )
    goals = (limits or Limits()).goals(trade_off, report)
    saved = None if model is None else replace(load(model), backend=nw.Implementation.POLARS)
    sources = [history, *more, supplied.stock_file, learning.events]
    inputs, others = [*sources, model], [*sources, output, report, catalogue, *trade_off]
    with (
        nullcontext() if save_model is None else drafted(file_name(save_model), others) as save,
        opened(report, AdviceReport, inputs) as page,
        workspace(common, inputs, [output, catalogue], trade_off) as (reader, files),
    ):
        file, learnt, *curves = files
        before = saved.shared.options if saved else None
        options = learning.options(export, common, columns, reader, before)
        advice = MainTable(file, _SHOWN)
        job = Advising(
            options, terms, goals, saved, with_catalogue=bool(learnt), with_detail=bool(page)
        )
        paths = [] if history is None else [history, *more]
        with progress("Reading", None):
            exports = [open_history(x, options, reader, terms.labels) for x in paths]
            count, parts = None, None
            if supplied.stock_file:
                count = read_stock(supplied.stock_file, options, terms, reader)
            # The other results need all the products at once.
            if count and len(exports) == 1 and not (saved or save or page or learnt or curves):
                parts = Parts.of(job, exports[0], count, reader.scratch)
        # A part is surveyed and then priced, which takes about three times as long.
        with progress("Advising", 4 * len(parts.sales) if parts else None) as advance:
            tables: Iterable[Sequence[Table]]
            if parts:
                job, tables = parts.prepared(job, advance), parts.tables(lambda _: advance(3))
            else:
                sold = [options.joined([x.whole() for x in exports])] if exports else []
                tables = [(*sold, count or _every_product(sold, saved, options))]
            run_job(
                job,
                tables,
                page,
                advice=advice.write,
                catalogue=learnt.write if learnt else None,
                trade_off=partial(write_trade_off, curves),
                model=save and (lambda found: save(_to_keep(found))),
            )
        if not advice.statuses.keys() & {"ok", "sold_out", "holdout"}:
            raise InvalidInputError(f"no product got a price, so nothing was written: {advice}")
        if page:
            with progress("Reporting", None):
                page.finish()
        if "-" not in (catalogue, *trade_off):
            advice.print()
    say(f"Advised {advice}")


def backtest(
    history: InputPath,
    /,
    *more: InputPath,
    output: OutputPath = None,
    report: OptionalPath = None,
    horizon: int | None = None,
    origins: int = ORIGINS,
    family: Family = "loglinear",
    discounts: str | None = None,
    ending: float | None = None,
    rules: Terms | None = None,
    export: Export | None = None,
    learning: Learning | None = None,
    common: Common | None = None,
) -> None:
    """Show how the model would have forecast and priced this shop's own past, beside simple rivals.

    Args:
        history: As for advise.
        more: Further exports.
        output: Where to write the table. Without it, it is printed.
        report: Where to write an HTML page that explains the table.
        horizon: The periods after each origin: 13 by default, or a third of a short history.
        origins: The most origins; 4 by default.
        family: The form of the curves; loglinear by default.
        discounts: As for advise.
        ending: As for advise.
    """
    common, learning = common or Common(), learning or Learning()
    columns = {"family": family} | (asdict(rules) if rules else {})
    terms = AdviceOptions(discounts=_discounts(discounts), ending=ending)
    inputs = [history, *more, learning.events]
    with (
        opened(report, BacktestReport, inputs) as page,
        workspace(common, inputs, [output]) as (reader, (file,)),
    ):
        options = learning.options(export, common, columns, reader)
        with progress("Testing", None):
            sold = read_history([history, *more], options, reader)
            tested = run_backtest(sold, options, terms, horizon, origins)
        if page:
            page.finish(tested)
        (file.write if file else print_table)(tested.table)
    say(
        "Error and bias are shares of the units sold, and coverage is that of the 80% interval.\n"
        "Revenue is model-based: it takes the learnt response to price as true. Its gain is over "
        "`mean`, which keeps one fixed price."
    )
