"""From answers and rows to the bytes of the page."""

from __future__ import annotations

import base64
import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.resources import files
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .._base.drafts import Draft, publishing
from .._base.errors import import_extra, refusal
from .._model.trade_off import TradeOff
from .accuracy import Tested
from .listing import CLEARS, Listing
from .words import Answer, Section, money, share

_LEVERS = {
    "budget": ("Revenue against the markdown budget", "Expected markdown", "expected_markdown"),
    "sell_through": (
        "Revenue against the share of stock cleared",
        "Expected share cleared",
        "expected_sell_through",
    ),
}
_FIGURES = {
    "expected_markdown": ("Markdown", money),
    "expected_sell_through": ("Cleared", lambda value: share(value, 1)),
    "expected_revenue": ("Revenue", money),
    "expected_margin": ("Margin", money),
}


def curves(trade_off: TradeOff) -> list[dict[str, Any]]:
    """A curve for each of its levers."""
    revenue, chosen, found = trade_off.expected_revenue, trade_off.chosen, []
    for lever, (title, axis, column) in _LEVERS.items():
        along = getattr(trade_off, column)
        rows = np.flatnonzero((trade_off.lever == lever) & np.isfinite(along + revenue)).tolist()
        figures = {name: getattr(trade_off, name)[rows].tolist() for name in _FIGURES}
        figures = {name: x for name, x in figures.items() if not np.isnan(x).all()}
        cells = zip(*(map(_FIGURES[name][1], x) for name, x in figures.items()), strict=True)
        points = [
            {"x": along[row], "y": revenue[row], "chosen": bool(chosen[row]), "cells": texts}
            for row, texts in zip(rows, cells, strict=True)
        ]
        if points:
            headers = [_FIGURES[name][0] for name in figures]
            found.append(
                {"lever": lever, "title": title, "axis": axis, "headers": headers, "points": points}
            )
    return found


_ROW_BYTES = 9_000_000
"""The most that the products take, charts and all, so that the file is under 10 MB."""
_TAGS = {
    "cut": "Price cut",
    "rise": "Price rise",
    "shifted": "Demand shifted",
    "unsold": "Will not clear",
    "look": "Needs a look",
    "few": "Little data",
    "held": "Price held",
    "misfit": "Poor fit",
    "unpriced": "No price",
    "holdout": "Held out",
}
_JSON: dict[str, Any] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}


def _asset(name: str) -> str:
    text = files(__package__).joinpath(f"assets/{name}").read_text("utf-8")
    # A browser's tools would ask for a map that the page does not have.
    return text.partition("//# sourceMappingURL")[0]


def _allowed(source: str) -> str:
    """How a content security policy names a script or a style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def _products(listing: Listing, names: Mapping[str, str]) -> dict[str, Any]:
    bare = [{key: x for key, x in row.items() if key != "charts"} for row in listing.rows]
    text = json.dumps(bare, **_JSON)
    # The template spells each of four characters in six.
    size = len(text.encode(errors="replace")) + 5 * sum(map(text.count, "<>&'"))
    listing.trim(_ROW_BYTES - size - 20 * len(bare))
    cut = ("dropped" in row for row in listing.rows)
    tags = _TAGS | dict(names)
    return {
        "count": listing.count,
        "listed": len(listing.rows),
        "charted": next((place for place, dropped in enumerate(cut) if dropped), len(listing.rows)),
        "filters": [(tag, name, n) for tag, name in tags.items() if (n := listing.tagged(tag))],
        "tags": tags,
        "noun": listing.noun,
        "categories": sorted({row["category"] for row in listing.rows if "category" in row}),
        "decidable": any("options" in row for row in listing.rows),
    }


class Report:
    """What the reports of the verbs share."""

    def __init__(self, write: Callable[[bytes], None]) -> None:
        self._write, self.listing = write, Listing()
        self._trade_off: TradeOff | None = None
        self._verdicts: Sequence[str] = ()
        self._alerts: Sequence[str] = ()
        self._reading: Sequence[Section] = ()

    def take(self, name: str, frame: Any) -> None:
        if name == "trade_off":
            self._trade_off = frame
        elif name == "verdicts":
            self._verdicts = frame
        elif name == "alerts":
            self._alerts = frame
        elif name == "reading":
            self._reading = frame

    def _publish(
        self,
        *,
        verb: str,
        title: str,
        scope: str,
        answers: Sequence[Answer],
        sections: Sequence[Section] = (),
        tested: Tested | None = None,
        tags: Mapping[str, str] | None = None,
        unit: str = "period",
        labels: Sequence[str] = (),
        deciding: Mapping[str, str] | None = None,
    ) -> None:
        import jinja2

        engine = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        engine.policies["json.dumps_kwargs"] = _JSON
        products = _products(self.listing, tags or {}) if self.listing.count else None
        drawn = [] if self._trade_off is None else curves(self._trade_off)
        decisions = ["decisions.js"] if deciding else []
        sources = "chartjs/chart.min.js", "charts.js", *decisions, "products.js"
        style, scripts = _asset("page.css"), list(map(_asset, sources if products else ()))
        page = engine.from_string(_asset("page.html")).render(
            verb=verb,
            title=title,
            scope=scope,
            unit=unit,
            alerts=self._alerts,
            answers=answers,
            sections=sections,
            reading=self._reading,
            tested=tested and tested.section(),
            curves=drawn,
            products=products,
            clears=share(CLEARS),
            data={
                "verb": verb,
                "unit": unit,
                "labels": labels,
                "tags": products and products["tags"],
                "curves": drawn,
                "noun": self.listing.noun,
                "deciding": deciding,
                "rows": self.listing.rows,
            },
            style=style,
            scripts=scripts,
            licence=_asset("chartjs/LICENSE"),
            policy=f"default-src 'none'; img-src data:; style-src {_allowed(style)}"
            + (" ".join(["; script-src", *map(_allowed, scripts)]) if scripts else ""),
        )
        self._write(page.encode(errors="replace"))


ReportPath: TypeAlias = str | os.PathLike[str]
R = TypeVar("R", bound=Report)


@contextmanager
def opened(path: ReportPath | None, kind: type[R]) -> Iterator[R | None]:
    """A report of this `kind`, or None without a `path`. The block must call its `finish`."""
    if path is None:
        yield None
        return
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else path
    if not isinstance(name, str) or "\0" in name or not name.lower().endswith((".html", ".htm")):
        raise refusal("report", name, "the path of a file that ends in .html")
    import_extra("jinja2", "report")
    with publishing() as files:
        yield kind(files.add(Draft(name)).write_bytes)
