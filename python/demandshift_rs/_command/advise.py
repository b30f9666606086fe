"""`demandshift advise` and `demandshift backtest`: from a shop's own export."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from .._errors import InvalidInputError, refusal
from .._files.grids import Wanted
from .._files.reading import open_source
from .._fit import Family
from .._history.headers import usual
from .._history.rows import is_fee
from .._learning.advice import advise_tables
from .._learning.backtesting import backtest_table
from .._learning.learning import Options
from .._learning.stock import Terms, stock_columns
from .._tables.columns import Kind, canonical, catalogue_kind
from .._tables.table import Table
from .display import progress, say, statuses
from .history import Export, Learning, read_export
from .options import Common, InputPath, OptionalPath, OutputPath, Supplied, deliver, workspace

_SHOWN = ["product", "last_price", "price", "expected_sales", "reason"]


def _read_history(path: str, options: Options, common: Common, scratch: Path) -> Table:
    return read_export(
        path, options.choose, options.reading, common, scratch, options.controls, options.pool
    )


def _read_stock(path: str, options: Options, common: Common, scratch: Path) -> Table:
    def kinds(header: Sequence[str]) -> Mapping[str, Kind] | None:
        names = list(map(canonical, header))
        keys, count = stock_columns(names, options)
        if count is None or not set(keys) <= set(names):
            return None
        known = {name: kind for name in names if (kind := catalogue_kind(name))}
        known.update(dict.fromkeys(keys, "text"))
        return known | {count: "number"}

    def kind_of(name: str) -> Kind | None:
        known = (
            usual("product", [name]) or usual("stock", [name]) or name in options.reading.named()
        )
        return catalogue_kind(name) or ("text" if known else None)

    def counts_stock(header: Sequence[str]) -> bool:
        names = list(map(canonical, header))
        return kinds(header) is not None and not (usual("date", names) and usual("sales", names))

    return open_source(path, Wanted(kind_of, kinds, counts_stock), common, scratch).whole()


def _every_product(history: Table, options: Options) -> Table:
    names = [name for name in options.read(history.again()).products.names if not is_fee(name)]
    return Table(pl.DataFrame({"product": pl.Series(names, dtype=pl.String)}))


def _discounts(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(x) for x in re.split(r"[\s,;|%]+", text) if x]
    except ValueError:
        raise refusal("--discounts", text, "percentages, such as 10,20,30") from None


def advise(
    history: InputPath,
    /,
    *,
    output: OutputPath = None,
    until: str | None = None,
    discounts: str | None = None,
    ending: float | None = None,
    catalogue: OptionalPath = None,
    dispersion: float | None = None,
    export: Export | None = None,
    learning: Learning | None = None,
    supplied: Supplied | None = None,
    common: Common | None = None,
) -> None:
    """Learn demand from an export of sales, and give the price to post now for each product.

    Args:
        history: Order lines, or totals by period: CSV, Parquet or xlsx, or - for standard input.
        output: Where to write the advice. Without it, its main columns are printed.
        until: The season's last day, in place of --periods.
        discounts: Percentages off the full price that make each product's ladder, as in 10,20,30.
        ending: What prices end in, such as 0.99.
        catalogue: Where to write what was learnt, as a catalogue for plan, reprice and simulate.
        dispersion: The variance of sales over their mean, where you know it.
    """
    supplied, common = supplied or Supplied(), common or Common()
    if supplied.stock is None:
        raise InvalidInputError(
            "--stock is missing; give a file of each product and its units on hand"
        )
    columns = supplied.columns() | {"dispersion": dispersion}
    options = (learning or Learning()).options(export or Export(), common, columns)
    terms = Terms(until=until, discounts=_discounts(discounts), ending=ending)
    with workspace([history, supplied.stock_file], [output, catalogue]) as (
        scratch,
        (file, learnt),
    ):
        with progress("Learning", None):
            sold = _read_history(history, options, common, scratch)
            path = supplied.stock_file
            count = (
                _read_stock(path, options, common, scratch)
                if path
                else _every_product(sold, options)
            )
            advice, model = advise_tables(sold, count, options, terms)
        if not advice["status"].is_in(["ok", "sold_out"]).any():
            raise InvalidInputError(
                f"no product got a price, so nothing was written: {statuses(advice)}"
            )
        if learnt:
            learnt.write(model.catalogue)
        if file or catalogue != "-":
            deliver(advice, file, _SHOWN)
    held = (
        f"; {count_held:,} held near the prices seen"
        if (count_held := advice["held"].sum())
        else ""
    )
    say(f"Advised {statuses(advice)}{held}")


def backtest(
    history: InputPath,
    /,
    *,
    output: OutputPath = None,
    horizon: int | None = None,
    origins: int = 4,
    family: Family = "loglinear",
    export: Export | None = None,
    learning: Learning | None = None,
    common: Common | None = None,
) -> None:
    """Show how the model would have forecast and priced this shop's own past, beside simple rivals.

    Args:
        history: As for advise.
        output: Where to write the table. Without it, it is printed.
        horizon: The periods after each origin: 13 by default, or a third of a short history.
        origins: The most origins; 4 by default.
        family: The form of the curves; loglinear by default.
    """
    common = common or Common()
    options = (learning or Learning()).options(export or Export(), common, {"family": family})
    with workspace([history], [output]) as (scratch, (file,)):
        with progress("Testing", None):
            table = backtest_table(
                _read_history(history, options, common, scratch), options, horizon, origins
            )
        deliver(table, file)
    say(
        "Error and bias are shares of the units sold, and coverage is that of the 80% interval.\n"
        "Revenue is model-based: it takes the learnt response to price as true. Its gain is over "
        "`mean`, which keeps one fixed price."
    )
