"""`demandshift inspect`: how a shop's files are read, without pricing."""

from __future__ import annotations

from dataclasses import replace

from .._base.errors import quietly
from .._learning.inspection import of_history, of_stock
from .._learning.learning import learn_table
from .._learning.posted import Agreement
from .._learning.stock import AdviceOptions, places_in, stock_file
from .._tables.columns import canonical
from .display import print_sections, progress
from .history import Export, Learning, read_history, read_stock
from .options import InputPath, OptionalPath, StockColumns, named_columns
from .workspace import Common, workspace


def inspect(
    history: InputPath,
    /,
    *more: InputPath,
    stock: OptionalPath = None,
    stock_column: StockColumns = (),
    pool: tuple[str, ...] = (),
    export: Export | None = None,
    common: Common | None = None,
) -> None:
    """Show how an export of sales and a stock file are read, to check against your shop's figures.

    Args:
        history: As for advise.
        more: Further exports of sales.
        stock: The stock file.
        pool: As for advise.
    """
    common, terms = common or Common(), AdviceOptions(stock_columns=named_columns(stock_column))
    with workspace(common, [history, *more, stock]) as (reader, _), progress("Reading", None):
        options = Learning(pool=pool).options(export, common, {}, reader)
        options = options.updated({"errors": "flag"})
        sold, file = read_history([history, *more], options, reader), None
        if stock is not None:
            file = stock_file(read_stock(stock, options, terms, reader), options, terms)
            pools = [x for x in options.pool if x in sold.headers or x not in file.table.headers]
            options = replace(options, pool=pools)
        sections, periods, names = of_history(sold, options, file.products.names if file else ())
        if file is not None:
            doubts = []
            if any(file.columns.prices.values()):
                with quietly():
                    model = learn_table(sold.again(), options)
                doubts = Agreement.of(file, places_in(model.names, file), model).doubts(file)
            sections += of_stock(file, names, doubts, list(map(canonical, pool)))
    print_sections([*sections, periods])
