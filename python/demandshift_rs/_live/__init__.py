"""Pricing when only noisy sales show the change. Narwhals is imported only on a call."""

from __future__ import annotations

from typing import Unpack, cast

from .._base.arguments import Errors
from .._base.options import AnyFrame, Frame, Share
from .._base.options import Frames as Frames
from .._model import keywords
from .._model.goals import Goals


def reprice_table(
    catalogue: Frame,
    sales: AnyFrame,
    *,
    budget: float | None = None,
    total_sell_through: Share | None = None,
    threads: int | None = None,
    errors: Errors = "raise",
    format: int | None = None,
    **columns: Unpack[keywords.Reprice],
) -> Frame:
    """Each product's next price, from a catalogue and its sales so far.

    Args:
        catalogue: As it stood at the season's start. It may have a `dispersion`, and a
            `next_period` to price, which by default follows the product's last row of sales.
        sales: `product`, `period`, `price`, `sales` and perhaps `sold_out`, in any row order. Or
            an export of order lines or dated totals, as `learn` takes.
        budget: As in `plan_table`, for the whole season. The markdowns so far count toward it.
        total_sell_through: Likewise.
        threads: As in `solve`.
        errors: With "flag", bad products get the status ``invalid`` and a message, and the rows of
            unknown products are passed over with a warning.
        format: As in `plan_table`.
        **columns: As in `plan_table`; and the options of `learn` that say how to read an export,
            from `product` to `start`. With dates, period 1 is the first unless you give `start`.

    >>> import polars as pl
    >>> catalogue = pl.DataFrame({"product": ["a"], "stock": [100], "alpha": [100], "beta": [10]})
    >>> sales = pl.DataFrame({"product": ["a"], "period": [1], "price": [7.0], "sales": [14]})
    >>> advice = ds.reprice_table(
    ...     catalogue, sales, family="linear", periods=4, hazard=0.2, size_1=0.5
    ... )
    >>> advice["change_probability"].round(2).to_list()
    [0.98]
    """
    from .._exports.options import Reading
    from .._exports.query import Query
    from .._tables.sources import open_catalogue, open_table
    from .jobs import Repricer, paired

    given = {**columns, "format": format}
    reading = Reading.take(given, as_columns=("price", "sales"))
    query = Query(reading=reading, verb="reprice", errors=errors)
    job = Repricer(query, given, threads, errors, Goals(budget, total_sell_through))
    source = open_catalogue(catalogue, "the catalogue", given)
    job, parts = paired(job, source, open_table(sales, "the sales table", query.wanted))
    return cast(Frame, source.limited_results(job, parts, ["advice"], spent=True)[0])
