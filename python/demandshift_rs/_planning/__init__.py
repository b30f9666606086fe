"""The best prices for a seller who will see the change. Narwhals is imported only on a call."""

from __future__ import annotations

from os import PathLike
from typing import Literal, TypeAlias, Unpack, cast, overload

from .._base.arguments import Errors
from .._base.options import AnyFrame as AnyFrame
from .._base.options import Frame, Share
from .._base.options import Frames as Frames
from .._model import keywords
from .._model.goals import Goals
from .._model.problem import Unknown

_Path: TypeAlias = str | PathLike[str] | None


@overload
def plan_table(
    catalogue: Frame,
    *,
    summary: Literal[False] = False,
    report: _Path = None,
    **options: Unpack[keywords.Plan],
) -> Frame: ...
@overload
def plan_table(
    catalogue: Frame,
    *,
    summary: Literal[True],
    report: _Path = None,
    **options: Unpack[keywords.Plan],
) -> tuple[Frame, Frame]: ...
@overload
def plan_table(
    catalogue: Frame, *, summary: bool, report: _Path = None, **options: Unpack[keywords.Plan]
) -> Frame | tuple[Frame, Frame]: ...
def plan_table(
    catalogue: Frame,
    *,
    summary: bool = False,
    unknown: Unknown | None = None,
    budget: float | None = None,
    total_sell_through: Share | None = None,
    threads: int | None = None,
    errors: Errors = "raise",
    report: _Path = None,
    format: int | None = None,
    **columns: Unpack[keywords.Catalogue],
) -> Frame | tuple[Frame, Frame]:
    """The prices table for a catalogue: a pandas, Polars or Arrow frame with one row a product.

    Args:
        catalogue: Its columns are described in docs/tables.md.
        summary: Return the pair (prices, summary).
        unknown: Plan by `minimax_regret`, with this part of the prior unknown.
        budget: The most that expected markdowns from `full_price` may add up to, over all products.
        total_sell_through: The least share of all their units that must be expected to sell.
        threads: As in `solve`.
        errors: With "flag", bad products are left out of the prices with a warning, and have the
            status ``invalid`` and a message in the summary.
        report: Where to write an HTML report too; see docs/report.md. Needs the ``report`` extra.
        format: The catalogue's format version. With 1, columns added since are passed over.
        **columns: A value for a column, where the catalogue lacks it or a cell is blank.

    >>> import polars as pl
    >>> catalogue = pl.DataFrame({"product": ["007"], "stock": [10], "alpha": [10], "beta": [1]})
    >>> prices = ds.plan_table(catalogue, family="linear", periods=4, hazard=0.2, size_1=0.5)
    >>> prices["price"].round(2).to_list()
    [6.92, 7.31, 7.69, 8.08]
    """
    from .._report.page import opened
    from .._report.verbs import PlanReport
    from .._tables.sources import open_catalogue
    from .plan_job import Planning

    given = {**columns, "format": format}
    with opened(report, PlanReport) as page:
        source = open_catalogue(catalogue, None, given)
        goals = Goals(budget, total_sell_through).drawn_for(page, "trade_off" in source.wants)
        is_summarised = summary or bool(page)
        job = Planning(
            given, is_summarised, unknown, threads, errors, "rationing" in source.wants, goals
        )
        parts = source.products(
            given | {"budget": budget, "total_sell_through": total_sell_through}
        ).map(lambda table: (table,))
        names = ["prices", "summary"] if summary else ["prices"]
        prices, *rest = source.limited_results(job, parts, names, page)
        if page:
            page.finish()
    return cast("Frame | tuple[Frame, Frame]", (prices, *rest) if summary else prices)
