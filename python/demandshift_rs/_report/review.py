"""What a review found, in words and on a page."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .page import Report
from .words import Answer, Columns, Section, counted, money, share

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
        lines += [f"{len(self.unposted):,} sold mostly at another price."] * bool(self.unposted)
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
        first = f": the first {_UNPOSTED}" * (len(self.unposted) > _UNPOSTED)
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
