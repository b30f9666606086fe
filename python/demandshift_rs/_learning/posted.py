"""The prices that a stock file shows: the one that is posted, the full one, and the cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.arguments import Floats
from .._history.calendar import Calendar
from .._history.options import option
from .._tables.cells import Indices, Mask
from .._tables.stock_file import StockFile
from .learning import Learnt

_SAME = 0.01
"""Prices within this share of each other agree."""
_TAX_RATES = (0.04, 0.28)
"""The least and the most that countries add to a shelf price."""
_MOST = 0.7
"""The share of products that must show a ratio for it to be the whole shop's."""


def _agree(one: Floats, other: Floats | float) -> Mask:
    return np.abs(one / other - 1) < _SAME


def _runs(file: StockFile, calendar: Calendar) -> Mask:
    """Whether each product's sale price holds on the first day that is priced."""
    runs = np.ones(file.tidy.size, bool)
    for role, cells in file.sale_dates.items() if calendar.clock.dated else ():
        with file.table.naming():
            clock = calendar.clock.reading(cells.names, file.columns.prices[role][0])
        ahead = np.append(clock.moments(cells.names), np.nan)[cells.codes] - calendar.end - 1
        runs &= ~(ahead > 0 if role == "sale_from" else ahead < 0)
    return runs


def _shown(file: StockFile, calendar: Calendar, unsure: str | None) -> tuple[Floats, Floats]:
    """The posted prices and the regular ones, with the `unsure` column in that role, or in none."""
    prices = dict(file.prices)
    if unsure:
        prices[unsure] = np.where(np.isnan(prices[unsure]), prices["unsure"], prices[unsure])
    posted = np.where(np.isnan(prices["local"]), prices["posted"], prices["local"])
    sale = prices["sale"]
    if file.columns.prices["sale"]:
        posted = np.where(np.isnan(posted), prices["regular"], posted)
        posted = np.where(_runs(file, calendar) & ~(sale >= posted) & (sale > 0), sale, posted)
    return posted, prices["regular"]


@dataclass(frozen=True)
class Agreement:
    """How a stock file's prices stand to a history's. It is judged on the model's sample, so that
    every part of a cluster reads alike."""

    unsure: str | None = None
    """What a column such as `Price` turns out to hold: "posted", "regular", or neither."""
    tax: float = 0
    """The share that they include, and the history's do not."""

    @classmethod
    def of(cls, file: StockFile, places: Indices, model: Learnt) -> Agreement:
        """`places` has each row's product in the `model`, or −1."""
        columns, calendar = file.columns, model.shared.calendar
        if not any(columns.prices.values()):
            return cls()
        sample = set(model.shared.sample)
        judged = np.array([*(name in sample for name in model.names), False])[places]
        last, highest, _ = model.prices_paid(places)
        posted, regular = _shown(file, calendar, "posted")
        listed = np.fmax(posted, regular)
        judged &= (listed > 0) & (last > 0)
        tax = 0.0
        if (
            judged.any()
            and model.shared.options.reading.tax is None
            and not columns.layout.taxed_alike
        ):
            ratios = (listed / highest)[judged]
            ratio = float(np.quantile(ratios, 0.5, method="lower"))
            # A list price that was never charged is no sign of tax.
            is_dearer = ~(posted <= last * (1 + _SAME))[judged]
            is_common = (_agree(ratios, ratio) & is_dearer).mean() >= _MOST
            tax = round(ratio - 1, 3) * (is_common and _TAX_RATES[0] < ratio - 1 < _TAX_RATES[1])
        shown, reduced = file.prices["unsure"] / (1 + tax), judged & (last < (1 - _SAME) * highest)
        unsure = None
        if (judged := judged & (shown > 0)).any() and (
            _agree(shown, last) | _agree(shown, highest)
        )[judged].mean() >= 0.5:
            is_list = reduced.any() and not (shown < (1 - _SAME) * highest)[reduced].any()
            unsure = "regular" if is_list and not columns.prices["sale"] else "posted"
        return cls(unsure, float(tax))

    def prices(self, file: StockFile, calendar: Calendar) -> tuple[Floats, Floats]:
        """Each row's posted price and its regular one, as the history would have them."""
        posted, regular = _shown(file, calendar, self.unsure)
        if not self.tax:
            return posted, regular
        return (posted / (1 + self.tax)).round(2), (regular / (1 + self.tax)).round(2)

    def doubts(self, file: StockFile) -> list[str]:
        doubt = (
            f"its prices are {self.tax:.1%} above those of the history, as if only they included "
            "tax (VAT). So the advice is without tax, and is no shelf price; for shelf prices give "
            f"{100 * self.tax:g}% with {option('tax')}, or 0 if the prices have simply risen"
        )
        return [doubt] * bool(self.tax)

    def tell(self, file: StockFile) -> None:
        table, found = file.table, file.columns.prices
        unsure = {x: found["unsure"] * (self.unsure == x) for x in ("posted", "regular")}
        roles = {
            "the posted price": found["posted"] + found["sale"] + unsure["posted"],
            "the full price": found["regular"] + unsure["regular"],
            "the cost": found["cost"],
        }
        said = [f"took {source}" for source in table.sources(roles)]
        for name in found["unsure"] * (self.unsure is None):
            said.append(
                f"{table.shown(name)!r} is not used, since it is not what the history charged"
            )
        if said:
            table.note("; ".join(said))
        for doubt in self.doubts(file):
            table.warn(doubt)
