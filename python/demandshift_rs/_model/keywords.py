"""The keywords of the public calls, so that an editor completes and checks them.

`scripts/generate.py` writes this file from their declarations. Do not edit it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Required, TypedDict

from numpy.typing import ArrayLike

from .._base.arguments import Argument, Errors, PerProduct
from .._base.options import AnyFrame, DateOrder, Day, Every, Names, Numbers, RowKind, Share
from .curves import Curve, Family
from .timing import Timing


class Terms(TypedDict, total=False):
    elasticity: float | None
    """The elasticity, where you know it."""
    beta: float | None
    """The curve's slope, in the terms of its family."""
    salvage: float | None
    """What a unit left at the end is worth."""
    min_price: float | None
    """The lowest price allowed."""
    max_price: float | None
    """The highest price allowed."""
    full_price: float | None
    """What markdowns are counted from. It is also a ceiling."""
    cost: float | None
    """What a unit cost to buy, for the margin. It is sunk, so it moves no price."""
    min_margin: Share | None
    """The least (price - cost) / price allowed."""
    selling_cost: float | None
    """Paid on each unit sold."""
    return_rate: Share | None
    """The share of sales that are refunded and salvaged."""
    ladder: Numbers
    """The prices allowed, in any order."""
    markdown_only: bool | None
    """Never raise a price. Only advise takes it without a ladder."""
    max_changes: int | None
    """On a ladder: the most changes of price. In advise, the cuts made since the full price
    count."""
    min_hold: int | None
    """On a ladder: the periods that a new price stays."""
    frozen: Numbers
    """On a ladder: the periods, from 1, in which the price may not change."""
    planned_prices: Numbers
    """On a ladder: a price or a blank for each period. The other rules pass over a planned
    period."""
    min_step: Share | None
    """The least change, as a share of the last price. Only advise takes it without a ladder."""
    max_step: Share | None
    """On a ladder: the largest change, as a share of the last price."""
    change_cost: float | None
    """Paid at each change of price. Only advise takes it without a ladder."""


class Columns(Terms, total=False):
    traffic_repeats: bool | None
    """Whether the traffic starts again when its list runs out."""
    dispersion: float | None
    """The variance of sales over their mean, where you know it."""
    next_period: int | None
    """The period to price; by default the one after the last sale."""
    lowest_price: float | None
    """The lowest price that the curve was fitted to."""
    highest_price: float | None
    """The highest such price."""
    alpha: float | None
    """The curve's level."""
    midpoint: float | None
    """The price at which a logit has fallen by half."""
    grid_prices: Numbers
    """The prices of a tabulated curve."""
    grid_sales: Numbers
    """The sales at each of those."""
    hazard: Share | None
    """The probability of the change in each period."""
    change_chance: Share | None
    """Or else: its probability over a window of periods."""
    change_first: int | None
    """The window's first period."""
    change_last: int | None
    """The window's last period."""
    timing: Numbers
    """Or else: its probability in each period, and then that of none."""
    joint: Numbers
    """Or else: the probability of each period and scenario."""
    traffic: Numbers
    """A factor on demand for each period."""
    sell_through: Share | None
    """The least share of each product's stock that must be expected to sell."""
    group: str | int | None
    """Products with the same value post the same price, and their demand changes together."""
    current_price: float | None
    """On a ladder: the price before period 1. It need not be a rung, and may always be kept."""
    held_for: int | None
    """On a ladder: for how many periods that has been posted."""
    probability_1: Share | None
    """As probability, for scenario 1."""
    size_1: float | None
    """As size, for scenario 1."""
    sensitivity_1: float | None
    """As sensitivity, for scenario 1."""
    family_1: str | int | None
    """As family, for scenario 1."""
    alpha_1: float | None
    """As alpha, for scenario 1."""
    beta_1: float | None
    """As beta, for scenario 1."""
    midpoint_1: float | None
    """As midpoint, for scenario 1."""
    grid_prices_1: Numbers
    """As grid_prices, for scenario 1."""
    grid_sales_1: Numbers
    """As grid_sales, for scenario 1."""
    probability_2: Share | None
    """As probability, for scenario 2."""
    size_2: float | None
    """As size, for scenario 2."""
    sensitivity_2: float | None
    """As sensitivity, for scenario 2."""
    family_2: str | int | None
    """As family, for scenario 2."""
    alpha_2: float | None
    """As alpha, for scenario 2."""
    beta_2: float | None
    """As beta, for scenario 2."""
    midpoint_2: float | None
    """As midpoint, for scenario 2."""
    grid_prices_2: Numbers
    """As grid_prices, for scenario 2."""
    grid_sales_2: Numbers
    """As grid_sales, for scenario 2."""
    probability_3: Share | None
    """As probability, for scenario 3."""
    size_3: float | None
    """As size, for scenario 3."""
    sensitivity_3: float | None
    """As sensitivity, for scenario 3."""
    family_3: str | int | None
    """As family, for scenario 3."""
    alpha_3: float | None
    """As alpha, for scenario 3."""
    beta_3: float | None
    """As beta, for scenario 3."""
    midpoint_3: float | None
    """As midpoint, for scenario 3."""
    grid_prices_3: Numbers
    """As grid_prices, for scenario 3."""
    grid_sales_3: Numbers
    """As grid_sales, for scenario 3."""


class Execution(TypedDict, total=False):
    threads: int | None
    """The most threads to work on."""
    errors: Errors
    """With "flag", bad rows are passed over with a warning."""


class Limits(TypedDict, total=False):
    budget: float | None
    """The most that expected markdowns from the full prices may add up to."""
    total_sell_through: Share | None
    """The least share of all units that must be expected to sell, such as 0.8."""


class Export(TypedDict, total=False):
    product: Names | None
    """The column that names the product, or several."""
    date: str | None
    """The column of dates or timestamps."""
    period: str | None
    """Or else, of period numbers."""
    sales: str | None
    """The column of units sold."""
    price: str | None
    """The column of a unit's price."""
    revenue: str | None
    """Or else, of each row's total."""
    sold_out: str | None
    """The column that is true where the shelf ran empty."""
    every: Every | None
    """The period that rows are summed into; a week by default."""
    date_order: DateOrder | None
    """Whether the day or the month comes first, where the dates leave it in doubt."""
    rows: RowKind | None
    """lines: a period with no row sold nothing. totals: it has no record. periods, for fit: each
    row is a period of its own."""
    start: Day | None
    """The first day to read. Weeks then begin on its weekday."""
    tax: Share | None
    """The tax to add, such as 20%, where the export's prices lack it and shelf prices have it."""


class Learning(Export, total=False):
    family: Family
    """The form of the curves; loglinear by default."""
    pool: Names
    """Columns, such as the category, whose products answer alike to price."""
    controls: Names
    """Numeric columns that also move sales, such as a promotion flag."""
    at: Mapping[str, float] | None
    """The value of each control from now on. By default each product has its usual mix."""
    events: AnyFrame | None
    """A table of past and coming events, such as Easter, with the columns date and name."""


class Ladders(TypedDict, total=False):
    discounts: Sequence[Share] | None
    """Percentages off the full price that make each product's ladder, such as 10, 20 and 30."""
    ending: float | None
    """What prices end in, such as 0.99, or 80 in yen."""


class Season(Ladders, total=False):
    periods: int | None
    """The length of the season."""
    until: Day | None
    """The season's last day, in place of periods."""
    group_by: str | None
    """The column, such as Style or Handle, whose products share a price."""
    holdout: Share | None
    """The share of styles to leave to your own method, for review to compare."""
    stock_columns: Mapping[str, Names] | None
    """The headers that the stock file has in place of ours, such as Free for stock."""
    format: int | None
    """The tables' format version. Columns that were added since then are passed over."""


class Catalogue(Columns, total=False):
    stock: float | None
    """The units to sell. There is no reordering."""
    periods: int | None
    """The length of the season."""
    family: Family | Literal["tabulated"] | None
    """linear, loglinear, elasticity, logit or tabulated."""
    price: float | str | None
    """With sales and elasticity, a point on today's curve."""
    sales: float | str | None
    """The sales in a period at that price."""


class Reprice(Columns, total=False):
    stock: float | None
    """The units to sell. There is no reordering."""
    periods: int | None
    """The length of the season."""
    family: Family | Literal["tabulated"] | None
    """linear, loglinear, elasticity, logit or tabulated."""
    price: float | str | None
    """With sales and elasticity, a point on today's curve."""
    product: Names | None
    """The column that names the product, or several."""
    date: str | None
    """The column of dates or timestamps."""
    period: str | None
    """Or else, of period numbers."""
    revenue: str | None
    """Or else, of each row's total."""
    sold_out: str | None
    """The column that is true where the shelf ran empty."""
    every: Every | None
    """The period that rows are summed into; a week by default."""
    date_order: DateOrder | None
    """Whether the day or the month comes first, where the dates leave it in doubt."""
    rows: RowKind | None
    """lines: a period with no row sold nothing. totals: it has no record. periods, for fit: each
    row is a period of its own."""
    start: Day | None
    """The first day to read. Weeks then begin on its weekday."""
    tax: Share | None
    """The tax to add, such as 20%, where the export's prices lack it and shelf prices have it."""


class Learn(Columns, Learning, Execution, total=False):
    stock: float | None
    """The units to sell. There is no reordering."""
    periods: int | None
    """The length of the season."""


class Advise(Columns, Learning, Season, Limits, Execution, total=False): ...


class ModelAdvise(Columns, Season, Limits, Execution, total=False):
    family: Family
    """The form of the curves; loglinear by default."""
    events: AnyFrame | None
    """A table of past and coming events, such as Easter, with the columns date and name."""


class Backtest(Terms, Learning, Ladders, Execution, total=False): ...


class Review(Export, Execution, total=False): ...


class TradeOffs(Columns, Learning, Season, total=False):
    stock: float | None
    """The units to sell. There is no reordering."""


class Plan(Catalogue, Limits, Execution, total=False):
    unknown: Literal["timing", "scenario", "both"] | None
    """Plan for the least regret, with this part of the prior unknown."""
    format: int | None
    """The tables' format version. Columns that were added since then are passed over."""


class ClusterReprice(Reprice, Limits, Execution, total=False):
    format: int | None
    """The tables' format version. Columns that were added since then are passed over."""


class _OptionalTerms(TypedDict, total=False):
    traffic: ArrayLike | None
    """A factor on demand for each period."""
    salvage: ArrayLike
    """What a unit left at the end is worth."""
    min_price: ArrayLike | None
    """The lowest price allowed."""
    max_price: ArrayLike | None
    """The highest price allowed."""
    full_price: ArrayLike | None
    """What markdowns are counted from. It is also a ceiling."""
    cost: ArrayLike | None
    """What a unit cost to buy, for the margin. It is sunk, so it moves no price."""
    min_margin: ArrayLike | None
    """The least (price - cost) / price allowed."""
    selling_cost: ArrayLike | None
    """Paid on each unit sold."""
    return_rate: ArrayLike | None
    """The share of sales that are refunded and salvaged."""
    sell_through: ArrayLike | None
    """The least share of each product's stock that must be expected to sell."""
    group: Any
    """Products with the same value post the same price, and their demand changes together."""


class ProblemTerms(_OptionalTerms, total=False):
    stock: Required[ArrayLike]
    """The units to sell. There is no reordering."""


class ProblemChanges(_OptionalTerms, total=False):
    stock: ArrayLike
    """The units to sell. There is no reordering."""
    periods: int
    demand: Curve
    scenarios: Iterable[Curve]
    probabilities: ArrayLike | None
    timing: Timing | None
    joint: ArrayLike | None


class RulesArguments(TypedDict, total=False):
    ladder: ArrayLike | None
    """The prices allowed, in any order."""
    markdown_only: ArrayLike
    """Never raise a price. Only advise takes it without a ladder."""
    max_changes: ArrayLike | None
    """On a ladder: the most changes of price. In advise, the cuts made since the full price
    count."""
    min_hold: ArrayLike
    """On a ladder: the periods that a new price stays."""
    current_price: ArrayLike | None
    """On a ladder: the price before period 1. It need not be a rung, and may always be kept."""
    held_for: ArrayLike | None
    """On a ladder: for how many periods that has been posted."""
    frozen: ArrayLike | None
    """On a ladder: the periods, from 1, in which the price may not change."""
    planned_prices: Any
    """On a ladder: a price or a blank for each period. The other rules pass over a planned
    period."""
    min_step: ArrayLike | None
    """The least change, as a share of the last price. Only advise takes it without a ladder."""
    max_step: ArrayLike | None
    """On a ladder: the largest change, as a share of the last price."""
    change_cost: ArrayLike | None
    """Paid at each change of price. Only advise takes it without a ladder."""


class ProblemAttributes:
    stock = Argument[PerProduct]()
    """The units to sell. There is no reordering."""
    traffic = Argument[PerProduct]()
    """A factor on demand for each period."""
    salvage = Argument[PerProduct]()
    """What a unit left at the end is worth."""
    min_price = Argument[PerProduct]()
    """The lowest price allowed."""
    max_price = Argument[PerProduct]()
    """The highest price allowed."""
    full_price = Argument[PerProduct]()
    """What markdowns are counted from. It is also a ceiling."""
    cost = Argument[PerProduct]()
    """What a unit cost to buy, for the margin. It is sunk, so it moves no price."""
    min_margin = Argument[PerProduct]()
    """The least (price - cost) / price allowed."""
    selling_cost = Argument[PerProduct]()
    """Paid on each unit sold."""
    return_rate = Argument[PerProduct]()
    """The share of sales that are refunded and salvaged."""
    sell_through = Argument[PerProduct]()
    """The least share of each product's stock that must be expected to sell."""
    group = Argument[PerProduct]()
    """Products with the same value post the same price, and their demand changes together."""


class RulesAttributes:
    ladder = Argument[PerProduct]()
    """The prices allowed, in any order."""
    markdown_only = Argument[PerProduct]()
    """Never raise a price. Only advise takes it without a ladder."""
    max_changes = Argument[PerProduct]()
    """On a ladder: the most changes of price. In advise, the cuts made since the full price
    count."""
    min_hold = Argument[PerProduct]()
    """On a ladder: the periods that a new price stays."""
    current_price = Argument[PerProduct]()
    """On a ladder: the price before period 1. It need not be a rung, and may always be kept."""
    held_for = Argument[PerProduct]()
    """On a ladder: for how many periods that has been posted."""
    frozen = Argument[PerProduct]()
    """On a ladder: the periods, from 1, in which the price may not change."""
    planned_prices = Argument[PerProduct]()
    """On a ladder: a price or a blank for each period. The other rules pass over a planned
    period."""
    min_step = Argument[PerProduct]()
    """The least change, as a share of the last price. Only advise takes it without a ladder."""
    max_step = Argument[PerProduct]()
    """On a ladder: the largest change, as a share of the last price."""
    change_cost = Argument[PerProduct]()
    """Paid at each change of price. Only advise takes it without a ladder."""
