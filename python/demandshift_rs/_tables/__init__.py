"""Frames in, the same kind of frames out. Narwhals is imported only when one of these is called."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, get_args

from .._arguments import Errors, check_choice, check_errors, thread_count
from .._fit import Family
from .._regret import Unknown


def plan_table(
    catalogue: Any,
    *,
    summary: bool = False,
    unknown: Unknown | None = None,
    threads: int | None = None,
    errors: Errors = "raise",
    **columns: Any,
) -> Any:
    """The prices table for a catalogue: a pandas, Polars or Arrow frame with one row a product.

    Args:
        catalogue: Its columns are described in docs/tables.md.
        summary: Return the pair (prices, summary).
        unknown: Plan by `minimax_regret`, with this part of the prior unknown.
        threads: As in `solve`.
        errors: With "flag", bad products are left out of the prices with a warning, and have the
            status ``invalid`` and a message in the summary.
        **columns: A value for a column, where the catalogue lacks it or a cell is blank.

    >>> import polars as pl
    >>> catalogue = pl.DataFrame({"product": ["007"], "stock": [10], "alpha": [10], "beta": [1]})
    >>> prices = ds.plan_table(catalogue, family="linear", periods=4, hazard=0.2, size_1=0.5)
    >>> prices["price"].round(2).to_list()
    [6.92, 7.31, 7.69, 8.08]
    """
    from .catalogue import Catalogue
    from .planning import plan_catalogue, report_extrapolation
    from .table import Table, report

    check_errors(errors)
    if unknown is not None:
        check_choice("unknown", unknown, get_args(Unknown))
    parsed = Catalogue(
        catalogue if isinstance(catalogue, Table) else Table(catalogue), columns, unknown
    )
    planned = plan_catalogue(parsed, summary, thread_count(threads), errors)
    report(parsed.table.listed_faults(), errors)
    report_extrapolation(planned.extrapolated)
    return (planned.prices, planned.summary) if summary else planned.prices


def reprice_table(
    catalogue: Any,
    sales: Any,
    *,
    threads: int | None = None,
    errors: Errors = "raise",
    **columns: Any,
) -> Any:
    """Each product's next price, from a catalogue and its sales so far.

    Args:
        catalogue: As it stood at the season's start. It may have a `dispersion`, and a
            `next_period` to price, which by default follows the product's last row of sales.
        sales: `product`, `period`, `price`, `sales` and perhaps `sold_out`, in any row order. Or
            an export of order lines or dated totals, as `learn` takes.
        threads: As in `solve`.
        errors: With "flag", bad products get the status ``invalid`` and a message, and the rows of
            unknown products are passed over with a warning.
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
    from .._history.options import Reading
    from .catalogue import Catalogue
    from .repricing import reprice_catalogue
    from .table import Table

    check_errors(errors)
    reading = Reading.take(columns, as_columns=("price", "sales"))
    parsed = Catalogue(Table(catalogue, "the catalogue"), columns)
    return reprice_catalogue(
        parsed, Table(sales, "the sales table"), reading, thread_count(threads), errors
    )


def fit_table(
    history: Any,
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
    **export: Any,
) -> Any:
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
    from .fitting import Roles, fit_history
    from .table import Table

    check_errors(errors)
    named = {"product": product, "price": price, "sales": sales}
    export |= {role: name for role, name in named.items() if name != role}
    roles = Roles.of(Reading.take(export), controls, categories)
    for name in export:
        raise TypeError(f"fit_table() got an unexpected keyword argument {name!r}")
    return fit_history(Table(history), roles, family, at, shrink, threads, errors)
