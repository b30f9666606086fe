"""The prices that a stock file shows: the one that is posted, the full one, and the cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.arguments import Floats
from .._base.options import option
from .._exports.calendar import Calendar
from .._exports.stock import Stock
from .._tables.cells import Mask, places_among
from .learning import Learnt

_SAME = 0.01
"""Prices within this share of each other agree."""
_LEAST_TAX = 0.04
_MOST_TAX = 0.28
"""The range of what countries add to a shelf price."""
_WHOLE_PRICES = 100
"""Prices that are all whole and usually at least this much are taken to have no cents, as in yen.
Below it they may only be round, and whole steps would be coarse."""
_MOST = 0.7
"""The share of products that must show a ratio for it to be the whole shop's."""


def _agree(one: Floats, other: Floats | float) -> Mask:
    return np.abs(one / other - 1) < _SAME


def _is_running(stock: Stock, calendar: Calendar) -> Mask:
    """Whether each product's sale price holds on the first day that is priced."""
    runs = np.ones(len(stock.products.codes), bool)
    for role, cells in stock.prices.sale_dates.items() if calendar.clock.dated else ():
        column = stock.audit.named(stock.prices.sources[role][0])
        clock = calendar.clock.reading(cells.names, column)
        ahead = np.append(clock.moments(cells.names), np.nan)[cells.codes] - calendar.end - 1
        runs &= ~(ahead > 0 if role == "sale_from" else ahead < 0)
    return runs


def _shown(stock: Stock, calendar: Calendar, unsure: str | None) -> tuple[Floats, Floats]:
    """The posted prices and the regular ones, with the `unsure` column in that role, or in none."""
    prices = dict(stock.prices.values)
    if unsure:
        prices[unsure] = np.where(np.isnan(prices[unsure]), prices["unsure"], prices[unsure])
    posted = np.where(np.isnan(prices["local"]), prices["posted"], prices["local"])
    sale = prices["sale"]
    if stock.prices.sources["sale"]:
        posted = np.where(np.isnan(posted), prices["regular"], posted)
        is_reduced = _is_running(stock, calendar) & ~(sale >= posted) & (sale > 0)
        posted = np.where(is_reduced, sale, posted)
    return posted, prices["regular"]


def has_whole_prices(stated: Sequence[Floats], model: Learnt) -> bool:
    """By the prices that are `stated` of the stock, or without any by the sample's last ones."""
    prices = np.concatenate(stated)
    if not (prices > 0).any():
        prices = model.prices_paid(model.sampled).last
    prices = prices[(prices > 0) & (prices < np.inf)]
    return bool(len(prices) and (prices % 1 == 0).all() and np.median(prices) >= _WHOLE_PRICES)


@dataclass(frozen=True)
class Agreement:
    """How a stock file's prices stand to those of the sales. It is judged on the model's sample, so
    that it does not depend on how the sales are split."""

    unsure: str | None = None
    """What a column such as `Price` turns out to hold: "posted", "regular", or neither."""
    tax: float = 0
    """The share that they include, and the history's do not."""

    @classmethod
    def of(cls, stock: Stock, sold_as: Sequence[str | None], model: Learnt) -> Agreement:
        """`sold_as` has each row's name in the sales."""
        prices, calendar = stock.prices, model.shared.calendar
        if not any(prices.sources.values()):
            return cls()
        places = places_among(sold_as, model.names)
        judged, paid = np.isin(places, model.sampled), model.prices_paid(places)
        last, highest = paid.last, paid.highest
        posted, regular = _shown(stock, calendar, "posted")
        listed = np.fmax(posted, regular)
        judged &= (listed > 0) & (last > 0)
        tax = 0.0
        if judged.any() and model.shared.options.reading.tax is None and not prices.is_taxed_alike:
            ratios = (listed / highest)[judged]
            ratio = float(np.quantile(ratios, 0.5, method="lower"))
            # A list price that was never charged is no sign of tax.
            is_dearer = ~(posted <= last * (1 + _SAME))[judged]
            is_common = (_agree(ratios, ratio) & is_dearer).mean() >= _MOST
            if is_common and _LEAST_TAX < ratio - 1 < _MOST_TAX:
                tax = round(ratio - 1, 3)
        shown, reduced = (
            prices.values["unsure"] / (1 + tax),
            judged & (last < (1 - _SAME) * highest),
        )
        unsure = None
        if (judged := judged & (shown > 0)).any() and (
            _agree(shown, last) | _agree(shown, highest)
        )[judged].mean() >= 0.5:
            is_list = reduced.any() and not (shown < (1 - _SAME) * highest)[reduced].any()
            unsure = "regular" if is_list and not prices.sources["sale"] else "posted"
        return cls(unsure, float(tax))

    def prices(self, stock: Stock, calendar: Calendar) -> tuple[Floats, Floats]:
        """Each row's posted price and its regular one, as the history would have them."""
        posted, regular = _shown(stock, calendar, self.unsure)
        if not self.tax:
            return posted, regular
        return (posted / (1 + self.tax)).round(2), (regular / (1 + self.tax)).round(2)

    @property
    def doubts(self) -> list[str]:
        if not self.tax:
            return []
        return [
            f"its prices are {self.tax:.1%} above those of the history, as if only they included "
            "tax (VAT). So the advice is without tax, and is no shelf price; for shelf prices give "
            f"{100 * self.tax:g}% with {option('tax')}, or 0 if the prices have simply risen"
        ]

    def tell(self, stock: Stock) -> None:
        found = {role: list(names) for role, names in stock.prices.sources.items()}
        if self.unsure:
            found[self.unsure] += found.pop("unsure")
        roles = {
            "the posted price": found["posted"] + found["sale"],
            "the full price": found["regular"],
            "the cost": found["cost"],
        }
        said = [f"took {role} from {' and '.join(map(repr, x))}" for role, x in roles.items() if x]
        for name in found.get("unsure", ()):
            said.append(f"{name!r} is not used, since it is not what the history charged")
        if said:
            stock.audit.note("; ".join(said))
        for doubt in self.doubts:
            stock.audit.warn(doubt)
