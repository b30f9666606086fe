"""The reports of `plan`, `backtest` and `review`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.labels import Status
from .accuracy import Tested, untested
from .listing import CHART_BYTES, Row, moves, ratio, rows_of
from .page import Report
from .words import Answer, Columns, Section, counted, money, share, spelt


def _course(row: Row, periods: int) -> str:
    if "after" not in row or "before" not in row:
        return "No price: its row is not valid."
    first, last, tags = money(row["before"]), money(row["after"]), row["tags"]
    if "cut" in tags or "rise" in tags:
        move = f"{'falls' if 'cut' in tags else 'rises'} from {first} to {last}"
    else:
        move = f"starts and ends at {first}"
    return f"While demand stays as it is, the price {move} over {counted(periods, 'period')}."


class PlanReport(Report):
    """Of any number of parts, each of which gives its prices and then its summary."""

    _prices: Any = None

    def take(self, name: str, frame: Any) -> None:
        super().take(name, frame)
        if name == "prices":
            self._prices = frame
        elif name == "summary":
            self._list(Columns(self._prices), Columns(frame))
            self._prices = None

    def _list(self, paths: Columns, table: Columns) -> None:
        listing, invalid = self.listing, table.equals("status", Status.INVALID.value)
        # An invalid product has no rows of prices, and points at a blank one past the end.
        price, sales, left = (
            np.append(paths.numbers(name), np.nan) for name in ("price", "sales", "stock")
        )
        first, last = np.full((2, table.size), paths.size)
        first[~invalid] = starts = np.flatnonzero(paths.numbers("period") == 1)
        last[~invalid] = np.append(starts, paths.size)[1:] - 1
        before, after, stock = price[first], price[last], left[first]
        tags = moves(before, after) | {"unpriced": invalid}
        listing.count_in(table, stock, **tags)

        numbers = {"before": before, "after": after, "change": ratio(before, after)}
        with np.errstate(all="ignore"):
            numbers |= {"stock": stock, "stake": stock * before, "sales": sales[first]}
        rows = listing.contenders(numbers["stake"])
        listed = rows_of(table, rows, numbers, tags)
        room = CHART_BYTES
        for row, start, end in zip(listed, first[rows].tolist(), last[rows].tolist(), strict=True):
            row["reason"], span = _course(row, end + 1 - start), slice(start, end + 1)
            if start < paths.size and room < 0:
                row["dropped"] = CHART_BYTES
            elif start < paths.size:
                row["charts"] = {
                    "plan": spelt(price[span].round(2), 9),
                    "forecast": spelt(sales[span].round(2), 5),
                    "left": spelt((left[span] - sales[span]).clip(0).round(1), 6),
                }
                room -= sum(map(len, row["charts"].values()))
        listing.add(listed)

    def finish(self) -> None:
        listing, number = self.listing, self.listing.number
        priced = listing.count - number("unpriced")
        ways = {"fall": number("cut"), "rise": number("rise")}
        ways["end where it began"] = priced - sum(ways.values())
        moves = [f"{way} for {count:,}" for way, count in ways.items() if count]
        lines = []
        if priced:
            lines.append(f"While demand stays as it is, the price will {', and '.join(moves)}.")
        if unpriced := number("unpriced"):
            lines.append(f"{counted(unpriced, 'product')} got no price.")
        lines += listing.flag(is_decided=False)
        self._publish(
            verb="plan",
            title="The season's price plan",
            scope=f"{counted(listing.count, 'product')}, on the demand that the catalogue states.",
            answers=[
                Answer("What changes this period?", counted(priced, "opening price"), lines),
                listing.earnings(self._verdicts),
                untested(
                    "A plan is made from a catalogue, with no sales history to test it on. "
                    "To check the forecasts, run backtest on an export of your sales."
                ),
            ],
            tags={"cut": "Price falls", "rise": "Price rises"},
        )


class BacktestReport(Report):
    def finish(self, tested: Tested) -> None:
        advice = "A backtest only looks back. For the prices to post now, run advise with a report."
        self._publish(
            verb="backtest",
            title="The model on your own past",
            scope=f"{counted(tested.products, 'product')} tested.",
            answers=[
                tested.forecasts(),
                tested.earnings(),
                Answer("What changes now?", "Nothing", [advice]),
            ],
            tested=tested,
            unit=tested.unit,
        )


WHOLE_SHOP = "all"
_UNPOSTED = 200
"""The most prices listed as not posted."""


@dataclass(frozen=True)
class Reviewed:
    table: Any
    unit: str
    periods: list[str]
    """The start of each that is compared."""
    unposted: list[tuple[str, str, float, float]]
    """Each product and period whose price was another: the advised one, and the mean paid."""
    left: int
    """With a holdout, the periods of the season that are still to come."""

    def _whole(self, name: str) -> float:
        return float(Columns(self.table).numbers(name)[-1])

    def posting(self) -> Answer:
        lines = ["Of the advised prices at which something could be seen to sell."]
        if self.unposted:
            lines.append(f"{len(self.unposted):,} sold mostly at another price.")
        return Answer("Were the prices posted?", f"{share(self._whole('posted'))} posted", lines)

    def selling(self) -> Answer:
        sold, expected, taken, hoped = map(
            self._whole, ("sales", "expected_sales", "revenue", "expected_revenue")
        )
        return Answer(
            "Did they sell as expected?",
            f"{counted(sold, 'unit')}, against {expected:,.0f}",
            [
                f"They took {money(taken)}, against {money(hoped)}.",
                f"The 80% band held {share(self._whole('coverage'))} of the products' "
                f"{self.unit}s. "
                "Where a product sells only a few, it should hold more than 80%.",
            ],
        )

    def gaining(self) -> Answer:
        question = "What did the advice gain?"
        gain, low, high = map(self._whole, ("gain", "gain_low", "gain_high"))
        if math.isnan(low):
            advice = (
                "That needs several styles on each side of a --holdout, which advise can "
                "leave to your own method."
            )
            return Answer(question, "Not measured", [advice])
        verdict = (
            "That is a gain" if low > 0 else "That is a loss" if high < 0 else "It could be either"
        )
        lines = [
            "In takings with leftovers at salvage, over the styles that were held out.",
            f"The 95% interval is {share(low, 1, '+')} to {share(high, 1, '+')}. {verdict}"
            f"{', beyond what chance explains' if low * high > 0 else ' a gain or a loss'}.",
        ]
        if not self.left:
            return Answer(question, share(gain, 1, "+"), lines)
        early = (
            f"The season has {counted(self.left, self.unit)} to go. Until then the figure, "
            f"{share(gain, 1, '+')} so far, favours whichever side has cut sooner."
        )
        return Answer(question, "Too early to say", [early])

    def sections(self) -> list[Section]:
        table = Columns(self.table)
        shown: dict[str, tuple[str, Callable[[float], str]]] = {
            "Products": ("products", "{:,.0f}".format),
            "Posted": ("posted", share),
            "Expected units": ("expected_sales", "{:,.0f}".format),
            "Units": ("sales", "{:,.0f}".format),
            "Expected revenue": ("expected_revenue", money),
            "Revenue": ("revenue", money),
            "In the band": ("coverage", share),
        }
        if not math.isnan(self._whole("gain")):
            ends = {"Gain": "gain", "From": "gain_low", "To": "gain_high"}
            shown |= {title: (name, lambda x: share(x, 1, "+")) for title, name in ends.items()}
        cells = ([spell(x) for x in table.numbers(name).tolist()] for name, spell in shown.values())
        rows = [list(row) for row in zip([*table.texts("pool")[:-1], "All"], *cells, strict=True)]
        unposted = [
            [x, y, money(price), money(paid)] for x, y, price, paid in self.unposted[:_UNPOSTED]
        ]
        first = f": the first {_UNPOSTED}" if len(self.unposted) > _UNPOSTED else ""
        headers = ["Product", "From", "Advised", "Mean paid"]
        return [
            Section("By category", ["Category", *shown], rows, len(shown)),
            Section(f"Prices that were not posted{first}", headers, unposted, 2),
        ]


class ReviewReport(Report):
    def finish(self, reviewed: Reviewed) -> None:
        periods = reviewed.periods
        self._publish(
            verb="review",
            title="What happened",
            scope=f"The advice for {counted(len(periods), reviewed.unit)} from {periods[0]}.",
            answers=[reviewed.posting(), reviewed.selling(), reviewed.gaining()],
            sections=reviewed.sections(),
            unit=reviewed.unit,
        )
