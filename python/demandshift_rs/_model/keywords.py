"""The sets of keywords that public calls share, so that an editor completes and checks them.

docs/tables.md describes each column, and `learn` each way to read an export.
"""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias, TypedDict, TypeVar

from numpy.typing import ArrayLike

from .._base.arguments import Errors
from .curves import Curve, Family
from .timing import Timing


class AnyFrame(Protocol):
    """A pandas, Polars or Arrow frame; or on a cluster, one of Dask or Spark."""

    @property
    def columns(self) -> Any: ...


Frame = TypeVar("Frame", bound=AnyFrame)
Frames: TypeAlias = AnyFrame | Sequence[AnyFrame]
Every: TypeAlias = Literal["day", "week", "month"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
RowKind: TypeAlias = Literal["lines", "totals", "periods"]
Names: TypeAlias = str | Sequence[str]
Day: TypeAlias = str | datetime.date
Share: TypeAlias = float | str
"""0.7, or "70%"."""
Number: TypeAlias = float | None
Numbers: TypeAlias = ArrayLike | Sequence[float | None] | None
"""A list, or its text."""


class Terms(TypedDict, total=False):
    """The columns that hold for any season: a slope, bounds, costs and rules."""

    beta: Number
    elasticity: Number
    salvage: Number
    min_price: Number
    max_price: Number
    full_price: Number
    cost: Number
    min_margin: Share | None
    selling_cost: Number
    return_rate: Share | None
    ladder: Numbers
    markdown_only: bool | None
    max_changes: int | None
    min_hold: int | None
    frozen: Numbers
    planned_prices: Numbers
    min_step: Share | None
    max_step: Share | None
    change_cost: Number


class Columns(Terms, total=False):
    """With those of one season, and of the first three scenarios. Any further one may be passed
    in a dictionary."""

    traffic: Numbers
    traffic_repeats: bool | None
    sell_through: Share | None
    group: str | int | None
    current_price: Number
    held_for: int | None
    alpha: Number
    midpoint: Number
    grid_prices: Numbers
    grid_sales: Numbers
    hazard: Share | None
    change_chance: Share | None
    change_first: int | None
    change_last: int | None
    timing: Numbers
    joint: Numbers
    dispersion: Number
    next_period: int | None
    lowest_price: Number
    highest_price: Number
    probability_1: Share | None
    size_1: Number
    sensitivity_1: Number
    family_1: str | None
    alpha_1: Number
    beta_1: Number
    midpoint_1: Number
    grid_prices_1: Numbers
    grid_sales_1: Numbers
    probability_2: Share | None
    size_2: Number
    sensitivity_2: Number
    family_2: str | None
    alpha_2: Number
    beta_2: Number
    midpoint_2: Number
    grid_prices_2: Numbers
    grid_sales_2: Numbers
    probability_3: Share | None
    size_3: Number
    sensitivity_3: Number
    family_3: str | None
    alpha_3: Number
    beta_3: Number
    midpoint_3: Number
    grid_prices_3: Numbers
    grid_sales_3: Numbers


class Season(TypedDict, total=False):
    stock: Number
    periods: int | None


class Point(TypedDict, total=False):
    """A point on today's curve. Beside an export, text names its column."""

    price: float | str | None
    sales: float | str | None


class Execution(TypedDict, total=False):
    threads: int | None
    errors: Errors


class Limits(TypedDict, total=False):
    budget: Number
    total_sell_through: Share | None


class Dates(TypedDict, total=False):
    """How to read an export, apart from its product, price and sales."""

    date: str | None
    period: str | None
    revenue: str | None
    sold_out: str | None
    every: Every | None
    date_order: DateOrder | None
    rows: RowKind | None
    start: Day | None
    tax: Share | None


class Export(Dates, Point, total=False):
    product: Names | None


class Learning(Export, total=False):
    family: Family
    pool: Names
    controls: Names
    at: Mapping[str, float] | None
    events: AnyFrame | None


class Ladders(TypedDict, total=False):
    discounts: Sequence[Share] | None
    ending: Number


class StockTable(Ladders, total=False):
    until: Day | None
    stock_columns: Mapping[str, Names] | None
    group_by: str | None
    holdout: Share | None


class Catalogue(Columns, Season, Point, total=False):
    family: Family | Literal["tabulated"] | None


class Reprice(Columns, Season, Dates, total=False):
    family: Family | Literal["tabulated"] | None
    product: Names | None
    price: float | str | None


class Learn(Columns, Season, total=False): ...


class Advise(Columns, Learning, Execution, total=False):
    format: int | None


class ModelAdvise(Columns, total=False):
    family: Family
    events: AnyFrame | None
    format: int | None


class Backtest(Terms, Learning, Ladders, Execution, total=False): ...


class Review(Export, Execution, total=False): ...


class TradeOffs(Columns, Season, Learning, StockTable, total=False):
    format: int | None


class Plan(Catalogue, Limits, Execution, total=False):
    unknown: Literal["timing", "scenario", "both"] | None
    format: int | None


class ClusterReprice(Reprice, Limits, Execution, total=False):
    format: int | None


class ClusterAdvise(Advise, StockTable, Limits, total=False):
    periods: int | None


class ProblemChanges(TypedDict, total=False):
    stock: ArrayLike
    periods: int
    demand: Curve
    scenarios: Iterable[Curve]
    timing: Timing | None
    salvage: ArrayLike
    probabilities: ArrayLike | None
    joint: ArrayLike | None
    traffic: ArrayLike | None
    min_price: ArrayLike | None
    max_price: ArrayLike | None
    full_price: ArrayLike | None
    cost: ArrayLike | None
    min_margin: ArrayLike | None
    selling_cost: ArrayLike | None
    return_rate: ArrayLike | None
    sell_through: ArrayLike | None
    group: Any


class RulesChanges(TypedDict, total=False):
    ladder: ArrayLike
    markdown_only: ArrayLike
    min_hold: ArrayLike
    max_changes: ArrayLike | None
    current_price: ArrayLike | None
    held_for: ArrayLike | None
    frozen: ArrayLike | None
    min_step: ArrayLike | None
    max_step: ArrayLike | None
    change_cost: ArrayLike | None
    planned_prices: Any
