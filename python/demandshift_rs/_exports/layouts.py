"""What a platform's export means, beyond the words of its headers."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from .._tables.headers import header_key, usual


@dataclass(frozen=True)
class Rule:
    """The rows in which each of some columns matches a pattern. A blank is the empty text."""

    reason: str
    """It follows a count of rows."""
    cells: Mapping[str, str]


def matching(patterns: str, headers: Iterable[str]) -> list[str]:
    """The canonical `headers` whose key matches one of the spaced `patterns`, in their order."""
    found = (x for each in patterns.split() for x in headers if re.fullmatch(each, header_key(x)))
    return list(dict.fromkeys(found))


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Columns are named by patterns for their keys: their headers in lower case, without spaces,
    punctuation or a last remark in brackets."""

    name: str
    marks: tuple[str, ...] = ()
    """An export has this layout if it has a column for each."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """By their roles, in order of preference. A role that is empty here has no column; any other
    falls back on the usual headers."""
    left_out: tuple[Rule, ...] = ()
    """The rows that are no sale, or no product."""
    understood: str = ""
    """Other columns, which look as if they bear on the meaning and do not."""
    quoted: bool = True
    """Whether a quote can enclose a cell. If not, it is only a character."""

    unsold: str = ""
    """In a history: the statuses of its own that are no sale."""
    promotions: Rule | None = None
    """In a history: the rows whose amount comes off the sale of the same order and product."""
    percent: bool = False
    """In a history: whether the discount is a percentage, whatever its header."""

    adds_counts: bool = False
    """In a stock file: whether the stock is the sum of all its columns, and not the first."""
    inherited: str = ""
    """In a stock file: what only the first row of each `owner` says, for all of its rows."""
    taxed_alike: bool = False
    """In a stock file: whether its prices include tax just where those of the orders do."""

    @property
    def is_platform(self) -> bool:
        return bool(self.marks)

    def own(self, role: str, headers: Collection[str]) -> list[str]:
        return matching(self.columns.get(role, ""), headers)

    def find(self, role: str, headers: Collection[str]) -> list[str]:
        """Those of the canonical `headers` that may have this `role`, the likeliest first."""
        if self.columns.get(role) == "":
            return []
        return self.own(role, headers) or usual(role, headers)

    @staticmethod
    def resolved(rules: Iterable[Rule | None], headers: Collection[str]) -> list[Rule]:
        """The `rules` whose columns are all among the `headers`, and named as those are."""
        found = []
        for rule in filter(None, rules):
            cells = {
                x: value for key, value in rule.cells.items() for x in matching(key, headers)[:1]
            }
            if len(cells) == len(rule.cells):
                found.append(Rule(rule.reason, cells))
        return found


@dataclass(frozen=True, kw_only=True)
class PriceFile:
    """The file that a platform takes to change prices. It is made from an export of this
    `layout`."""

    layout: Layout
    keys: str
    """The columns that are copied: the platform finds a product by them, or resets them if they
    are absent."""
    other_keys: str = ""
    """Those that are copied from an export that has none of the `keys`."""
    never_blank: str
    """Those of either that every variant has."""
    needs: Mapping[str, str]
    """Those that the export must have, by their usual headers."""
    suffixes: tuple[str, ...] = (".csv",)
    """Of the files that the platform can import."""
    market_prices: str = ""
    """Prices in other markets, which change in proportion."""
    overriding: str = ""
    """Other prices, which are left alone and may take the place of ours."""
    headers: tuple[str, ...] = ()
    """Its own, where they are not the export's."""
    delimiter: str = ","
    takes_commas: bool = False
    """Whether its decimal mark is the shop's own, and not always the point."""


PLAIN = Layout(name="no platform's own; read by its headers")


def recognised(layouts: Iterable[Layout], headers: Collection[str]) -> Layout:
    return next((x for x in layouts if all(matching(y, headers) for y in x.marks)), PLAIN)
