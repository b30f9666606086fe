"""What a user may say about an export, where it cannot speak for itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self, get_args

from .._base.arguments import as_share, check_choice
from .._base.errors import InvalidInputError, refusal
from .._base.options import DateOrder, Day, Every, Names, RowKind, Share, declared, options_of
from .._tables.columns import canonical


def listed(role: str, given: Names) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise refusal(role, given, "the name of a column, or a list of them")
    return list(names)


def _is_header(value: object) -> bool:
    return isinstance(value, str) and not value.replace(".", "", 1).strip().isdigit()


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Each is worked out unless it is given."""

    product: Names | None = declared("The column that names the product, or several.", "names")
    date: str | None = declared("The column of dates or timestamps.")
    period: str | None = declared("Or else, of period numbers.")
    sales: str | None = declared("The column of units sold.")
    price: str | None = declared("The column of a unit's price.")
    revenue: str | None = declared("Or else, of each row's total.")
    sold_out: str | None = declared("The column that is true where the shelf ran empty.")
    every: Every | None = declared(
        "The period that rows are summed into; a week by default.", choices=get_args(Every)
    )
    date_order: DateOrder | None = declared(
        "Whether the day or the month comes first, where the dates leave it in doubt.",
        choices=get_args(DateOrder),
    )
    rows: RowKind | None = declared(
        "lines: a period with no row sold nothing. totals: it has no record. periods, for fit: "
        "each row is a period of its own.",
        choices=get_args(RowKind),
    )
    start: Day | None = declared("The first day to read. Weeks then begin on its weekday.")
    tax: Share | None = declared(
        "The tax to add, such as 20%, where the export's prices lack it and shelf prices have it."
    )

    def __post_init__(self) -> None:
        for each in options_of(self):
            if each.choices and getattr(self, each.name) is not None:
                check_choice(each.name, getattr(self, each.name), each.choices)
        for name in ("date", "period", "sales", "price", "revenue", "sold_out"):
            if not isinstance(getattr(self, name), str | None):
                raise refusal(name, getattr(self, name), "the name of a column of the history")
        if self.tax is not None:
            try:
                rate = float(as_share(self.tax))
            except (TypeError, ValueError):
                rate = -1
            if not 0 <= rate < 100:
                raise refusal("tax", self.tax, "a share or a percentage, such as 0.2 or 20%")
            vars(self)["tax"] = rate / 100 if rate >= 1 else rate
        for first, second in (("date", "period"), ("price", "revenue")):
            if getattr(self, first) and getattr(self, second):
                raise InvalidInputError(f"give {first} or {second}, not both")

    @classmethod
    def take(cls, options: dict[str, Any], as_columns: Sequence[str] = ()) -> Self:
        """From those of `options` that are its own, which it removes.

        A number for one of `as_columns` is a catalogue's column of that name, and stays.
        """
        names = [x.name for x in fields(cls) if x.name in options]
        numbers = [name for name in as_columns if not _is_header(options.get(name))]
        return cls(**{name: options.pop(name) for name in names if name not in numbers})

    def keys(self) -> list[str]:
        return [canonical(name) for name in listed("product", self.product or ())]

    def named(self) -> set[str]:
        """The canonical names of the columns that it names."""
        others = self.date, self.period, self.sales, self.price, self.revenue, self.sold_out
        return {*self.keys(), *(canonical(x) for x in others if x)}
