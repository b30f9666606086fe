"""The verbs that learn from a shop's own export: `advise`, `backtest` and `inspect`."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from .. import _learning as verbs
from .._base.errors import InvalidInputError
from .._learning import inspection
from .._learning.backtesting import ORIGINS
from .._learning.model import load_model
from .._learning.saving import file_name, model_file
from .._learning.verbs import products_sold
from .catalogues import trade_off_writer
from .display import MainTable, print_sections, print_table, say
from .files import File, Products, Results, Workspace, workspace
from .options import (
    Common,
    Drawn,
    Export,
    InputPath,
    Inspected,
    Learning,
    Limits,
    OptionalPath,
    OutputPath,
    Season,
    Supplied,
    Terms,
    keywords,
)

_SHOWN = ["product", "last_price", "price", "expected_sales", "reason"]


def _files(paths: Sequence[str], place: Workspace) -> Any:
    return [File(path, place) for path in paths] or None


def _check_replacing(save_model: str, model: str | None) -> None:
    """A model may be the only copy of years of sales."""
    target = Path(file_name(save_model))
    if target.is_file() and not (model and Path(model).exists() and target.samefile(model)):
        raise InvalidInputError(
            f"{save_model} exists, and this run does not start from it; give it as --model too, "
            "or add --replace-model to overwrite it"
        )


def advise(
    history: OptionalPath = None,
    /,
    *more: InputPath,
    output: OutputPath = None,
    report: OptionalPath = None,
    model: OptionalPath = None,
    save_model: OptionalPath = None,
    replace_model: bool = False,
    trade_off: Drawn = (),
    catalogue: OptionalPath = None,
    season: Season | None = None,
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
        replace_model: Let --save-model replace another file, or an update that this run lacks.
        trade_off: Where to write revenue against budget and sell-through: a table, or a .png, .svg
            or .pdf. Repeat it for both.
        catalogue: Where to write what was learnt, as a catalogue for plan, reprice and simulate.
    """
    supplied, common, learning = supplied or Supplied(), common or Common(), learning or Learning()
    if supplied.stock is None:
        raise InvalidInputError(
            "--stock is missing; give a file of each product and its units on hand"
        )
    if history is None and model is None:
        raise InvalidInputError("HISTORY is missing; give an export of sales, or a saved --model")
    options = keywords(season, limits, export, learning, supplied, common)
    paths = [] if history is None else [history, *more]
    inputs = [*paths, supplied.stock_file, *learning.tables().values(), model]
    with (
        workspace(common, "Advising", inputs) as place,
        nullcontext()
        if save_model is None
        else model_file(save_model, replace_model, model) as save,
    ):
        if save_model is not None and not replace_model:
            _check_replacing(save_model, model)
        advice, learnt = MainTable(place.output(output), _SHOWN), place.output(catalogue)
        extras: dict[str, Any] = {
            "catalogue": learnt.write if learnt else None,
            "trade_off": trade_off_writer(place, trade_off) if trade_off else None,
            "model": save,
        }
        results = Results({"advice": advice.write} | extras, frozenset(filter(extras.get, extras)))
        saved, sold = None if model is None else load_model(model), _files(paths, place)
        options |= {name: File(path, place) for name, path in learning.tables().items()}
        if supplied.stock_file:
            stock = File(supplied.stock_file, place, results)
        else:
            units = options.pop("stock")
            names = products_sold(sold, saved._saved if saved else None, options)
            stock = Products(names, units, place, results)
        verbs.advise(sold, stock, model=saved, report=report, **options)
        if not advice.statuses.keys() & {"ok", "sold_out", "holdout"}:
            raise InvalidInputError(f"no product got a price, so nothing was written: {advice}")
        if "-" not in (catalogue, *trade_off):
            place.bar.stop()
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
    """
    common, learning = common or Common(), learning or Learning()
    options = keywords(rules, export, learning, common)
    with workspace(common, "Testing", [history, *more, *learning.tables().values()]) as place:
        file, sold = place.output(output), _files([history, *more], place)
        options |= {name: File(path, place) for name, path in learning.tables().items()}
        table = verbs.backtest(sold, horizon=horizon, origins=origins, report=report, **options)
        place.bar.stop()
        (file.write if file else print_table)(table)
    say(
        "Error and bias are shares of the units sold, and coverage is that of the 80% interval.\n"
        "Revenue is model-based: it takes the learnt response to price as true. Its gain is over "
        "`mean`, which keeps one fixed price."
    )


def inspect(
    history: InputPath,
    /,
    *more: InputPath,
    stock: OptionalPath = None,
    files: Inspected | None = None,
    export: Export | None = None,
    common: Common | None = None,
) -> None:
    """Show how an export of sales and a stock file are read, to check against your shop's figures.

    Args:
        history: As for advise.
        more: Further exports of sales.
        stock: The stock file.
    """
    common = common or Common()
    with workspace(common, "Reading", [history, *more, stock]) as place:
        counted = None if stock is None else File(stock, place)
        options = keywords(files, export, common)
        sections = inspection.inspect(_files([history, *more], place), counted, **options)
    print_sections(sections)
