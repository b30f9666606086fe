"""`demandshift reprice`: the nightly job."""

from __future__ import annotations

from functools import partial

from .._errors import warn
from .._tables.catalogue import Catalogue
from .._tables.repricing import reprice_catalogue, sales_columns
from .display import progress, say, statuses
from .history import Export, read_export
from .options import (
    Common,
    InputPath,
    OutputPath,
    Supplied,
    deliver,
    open_catalogue,
    require_any_valid,
    workspace,
)


def reprice(
    catalogue: InputPath,
    sales: InputPath,
    /,
    *,
    output: OutputPath = None,
    next_period: int | None = None,
    dispersion: float | None = None,
    export: Export | None = None,
    supplied: Supplied | None = None,
    common: Common | None = None,
) -> None:
    """Judge from the sales so far whether demand has changed, and give each next price.

    Args:
        catalogue: One row a product, as it stood at the season's start.
        sales: The columns product, period, price and sales, and perhaps sold_out; or an export
            of order lines.
        output: Where to write the advice. Without it, it is printed.
        next_period: The period to price. By default, the one after each product's last row.
        dispersion: The variance of sales over their mean, where the catalogue has none.
    """
    supplied, common = supplied or Supplied(), common or Common()
    reading = (export or Export()).reading()
    columns = supplied.columns() | {"next_period": next_period, "dispersion": dispersion}
    with workspace([catalogue, sales, supplied.stock_file], [output]) as (scratch, (file,)):
        with progress("Repricing", None):
            parsed = Catalogue(
                open_catalogue(catalogue, supplied, common, scratch).whole(), columns
            )
            record = read_export(
                sales, partial(sales_columns, reading=reading), reading, common, scratch
            )
            advice = reprice_catalogue(parsed, record, reading, common.threads, common.errors)
        require_any_valid(parsed.table.size, len(parsed.table.faults))
        periods = advice.filter(advice["status"].is_in(["ok", "misfit"]))["period"]
        if periods.n_unique() > 1 and not parsed["next_period"].given.any():
            warn(
                f"the prices are for periods {periods.min()} to {periods.max()}, each after its "
                "product's last row of sales; if all share a calendar, give --next-period"
            )
        deliver(advice, file)
    say(f"Repriced {statuses(advice)}")
