"""The reports of `plan` and `backtest`. `take` gets each part of a job's results, as `drive` hands
it on."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.labels import Status
from .accuracy import Tested, untested
from .listing import CHART_BYTES, Row, moves, ratio, rows_of
from .page import Report
from .words import Answer, Columns, counted, money, spelt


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
