"""What a report shows behind the advice: each product's past, and the season ahead of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arguments import Floats
from .._base.errors import InvalidInputError, quietly
from .._base.labels import Status
from .._history.dates import spelt as spelt_day
from .._report.accuracy import Tested
from .._report.words import Columns, counted, spelt
from .._tables.catalogue import Batch
from .._tables.cells import Indices, Mask
from .._tables.table import Table
from .backtesting import COLUMNS, LEAST_PAST, ORIGINS, run_backtest
from .learning import Learnt, native
from .reasons import FEW_PERIODS
from .stock import Completed

PAST = 104
"""The most periods of history that are drawn."""
AHEAD = 366
"""Likewise, of the season."""
_JUDGED = 13
"""A fit is poor if its misses over so many periods are more than the units sold in them and, as a
share of those, twice the median product's."""


class Detail:
    """See `_report.verbs.Detail`."""

    def __init__(
        self,
        history: Table | None,
        stock: Completed,
        model: Learnt,
        paths: Sequence[tuple[Batch, Mapping[str, Floats]]],
        shifts: Floats,
    ) -> None:
        """There is no `history` where the model was saved earlier."""
        self._paths, self._shifts = paths, shifts
        self._history, self._stock, self._model = history, stock, model
        calendar = model.shared.calendar
        self._span = len(calendar.cover)
        self._first = max(self._span - PAST, 0)
        self.unit = calendar.unit
        self.scope = f"{counted(self._span, self.unit)} of sales"
        self.scope += f" up to {spelt_day(calendar.end)}" * calendar.clock.dated

    def _past(self, rows: Indices) -> tuple[list[dict[str, Any]], Mask]:
        """The series of each of `rows`, and where the fit is poor."""
        shared, count = self._model.shared, self._span - self._first
        listing = native(self._stock.listing, rows)
        trace = shared.shop.trace(
            self._model.products, listing, self._first, shared.options.threads
        )
        cells = trace["product"].astype(np.intp), trace["period"].astype(np.intp) - self._first
        grids = {name: np.full((len(rows), count), np.nan) for name in trace}
        for name, grid in grids.items():
            grid[cells] = trace[name]
        seen = np.where(np.isnan(grids["fitted"]), np.nan, grids["sales"])[:, -_JUDGED:]
        missed = np.nansum(np.abs(grids["fitted"][:, -_JUDGED:] - seen), axis=1)
        sold = np.nansum(seen, axis=1)
        error = np.where(sold > 0, missed / sold, 0)
        usual = float(np.median(error[sold > 0])) if (sold > 0).sum() > 2 else 0

        found: list[dict[str, Any]] = []
        for place, recorded in enumerate(~np.isnan(grids["sales"])):
            start = int(recorded.argmax())
            own = {name: grid[place, start:] for name, grid in grids.items()}
            shifts = np.flatnonzero(~np.isnan(own["shift"])).tolist()
            series = {
                "start": start,
                "sales": spelt(own["sales"].round(2)),
                "prices": spelt(own["price"].round(2), 9),
                "level": spelt(own["level"].round(2), 3),
                "shifts": [[t, round(float(own["shift"][t]), 2)] for t in shifts],
            }
            found.append(series if recorded.any() else {})
        return found, error > max(1, 2 * usual)

    def _ahead(self, advice: Columns, rows: Indices) -> Iterator[tuple[int, dict[str, str]]]:
        wanted = np.isin(np.arange(advice.size), rows) & advice.equals("status", Status.OK.value)
        for batch, paths in self._paths:
            for place in np.flatnonzero(wanted[batch.rows]).tolist():
                own = {name: path[place, :AHEAD] for name, path in paths.items()}
                series = {name: spelt(own[name].round(2), 5) for name in ("low", "high")}
                series |= {
                    "plan": spelt(own["prices"].round(2), 9),
                    "left": spelt(own["left"].round(1), 6),
                }
                yield int(batch.rows[place]), series | {"forecast": spelt(own["sales"].round(2), 5)}

    def of(
        self, advice: Columns, rows: Indices
    ) -> tuple[list[dict[str, Any]], dict[str, Mask], list[str]]:
        stock = self._stock
        with np.errstate(all="ignore"):
            (past, misfit), ahead = self._past(rows), dict(self._ahead(advice, rows))
        learnt = stock.learnt[rows] & np.isin(rows, list(ahead))
        tags = {
            "shifted": learnt & (self._shifts[rows] > 0),
            "few": learnt & (stock.stated["rows"][rows] < FEW_PERIODS),
            "misfit": learnt & misfit,
        }
        now = self._span - self._first
        charts = [x | ahead.get(row, {}) for row, x in zip(rows.tolist(), past, strict=True)]
        charts = [series and series | {"now": now} for series in charts]
        return charts, tags, self._model.shared.calendar.labels(self._first, AHEAD)

    def tested(self) -> Tested | str:
        if self._history is None:
            return (
                "The prices come from a saved model. To test it, run backtest on the whole export."
            )
        if self._span <= LEAST_PAST:
            return (
                f"The history is too short: it has {counted(self._span, self.unit)}, and a test "
                f"needs at least {LEAST_PAST + 1}. Treat these prices as a first guess."
            )
        options = self._model.shared.options
        columns = {name: value for name, value in options.columns.items() if name in COLUMNS}
        try:
            with quietly():
                options, terms = (
                    replace(options, columns=columns, errors="flag"),
                    replace(self._stock.terms, until=None),
                )
                return run_backtest(self._history.again(), options, terms, None, ORIGINS)
        except InvalidInputError as error:
            return f"The history could not be tested: {error}."
