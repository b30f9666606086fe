"""What a report shows behind the advice: each product's past, and the season ahead of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arguments import Floats
from .._base.errors import InvalidInputError, quietly
from .._base.labels import Status
from .._base.options import options_of
from .._exports.dates import spelt as spelt_day
from .._exports.sales import Sales
from .._report.accuracy import Tested
from .._report.advice import Styles
from .._report.words import counted, spelt
from .._tables.cells import Indices, Mask
from .backtesting import COLUMNS, LEAST_PAST, ORIGINS, run_backtest
from .clearance import Clearance
from .reasons import FEW_PERIODS

PAST = 104
"""The most periods of history that are drawn."""
AHEAD = 366
"""The most periods of the season that are drawn."""
_JUDGED = 13
"""A fit is poor if its misses over so many periods are more than the units sold in them and, as a
share of those, twice the median product's."""
_PAST = {"sales": np.add, "fitted": np.add, "level": np.add, "price": np.fmin, "shift": np.fmax}
"""How a style's series come from its sizes'."""
_AHEAD = {
    "prices": ("plan", np.fmin, 2, 9),
    "sales": ("forecast", np.add, 2, 5),
    "low": ("low", np.add, 2, 5),
    "high": ("high", np.add, 2, 5),
    "left": ("left", np.add, 1, 6),
}
"""Each series of the season: its name on the page, how sizes combine, its decimals and its
digits."""
_TESTED = 400
_TESTED_SHARE = 0.05
"""The backtest has so many products, or this share if that is more, to keep a report quick."""


def _joined(cells: Any, values: Floats, shape: tuple[int, int], join: np.ufunc) -> Floats:
    """A grid with the `values` at their `cells`, and NaN where there is none."""
    grid, known = np.full(shape, np.nan), np.zeros(shape, bool)
    if join is np.add:
        np.logical_or.at(known, cells, ~np.isnan(values))
        grid[known], values = 0, np.nan_to_num(values)
    join.at(grid, cells, values)
    return grid


class Detail:
    """See `_report.advice.Detail`."""

    def __init__(
        self,
        sales: Sales,
        stock: Clearance,
        paths: Sequence[tuple[Indices, Mapping[str, Floats], Mapping[str, Floats]]],
        shifts: Floats,
    ) -> None:
        """Each set of rows has its paths and its alternatives."""
        self._paths, self._shifts = paths, shifts
        self._sales, self._stock, self._model = sales, stock, (model := stock.model)
        calendar = model.shared.calendar
        self._span = len(calendar.cover)
        self._first = max(self._span - PAST, 0)
        self.unit = calendar.unit
        self.scope = f"{counted(self._span, self.unit)} of sales"
        if calendar.clock.dated:
            self.scope += f" up to {spelt_day(calendar.end)}"

    def _past(
        self, rows: Indices, owners: Indices, styles: int
    ) -> tuple[list[dict[str, Any]], Mask]:
        """The series of so many `styles`, from the `rows` of their sizes; and where the fit is
        poor."""
        shared, count = self._model.shared, self._span - self._first
        listing = self._model.listed(self._stock.listing, rows)
        trace = shared.shop.trace(listing, self._first, shared.options.threads)
        products, periods = (trace[name].astype(np.intp) for name in ("product", "period"))
        cells = owners[products], periods - self._first
        grids = {name: _joined(cells, trace[name], (styles, count), x) for name, x in _PAST.items()}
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

    def _ahead(self, owners: Indices, styles: int) -> list[dict[str, str]]:
        """`owners` has the place of each row that is priced and listed, and otherwise −1."""
        found: list[dict[str, str]] = [{} for _ in range(styles)]
        for rows, paths, _ in self._paths:
            own = np.flatnonzero(owners[rows] >= 0)
            places, within, sizes = np.unique(
                owners[rows[own]], return_inverse=True, return_counts=True
            )
            for name, (key, join, decimals, digits) in _AHEAD.items():
                path = paths[name][own, :AHEAD]
                joined = _joined(within, path, (len(places), path.shape[1]), join).round(decimals)
                # The sizes' bands do not add up to the style's.
                is_shown = (sizes == 1) | (name not in ("low", "high"))
                for place, series in zip(places[is_shown].tolist(), joined[is_shown], strict=True):
                    found[place][key] = spelt(series, digits)
        return found

    def alternatives(self) -> dict[int, list[list[float]]]:
        found: dict[int, list[list[float]]] = {}
        for rows, _, others in self._paths:
            offers = np.column_stack([others["price"], np.nan_to_num(others["cost"]).round(2)])
            for row, offer in zip(
                rows[others["product"].astype(np.intp)].tolist(), offers.tolist(), strict=True
            ):
                found.setdefault(row, []).append(offer)
        return found

    def of(
        self, styles: Styles, listed: Indices
    ) -> tuple[list[dict[str, Any]], dict[str, Mask], list[str]]:
        stock, rows, leads = self._stock, styles.members(listed), styles.leads[listed]
        owners = np.full(styles.sizes.size, -1)
        priced = styles.sizes.equals("status", Status.OK.value)
        owners[rows] = np.repeat(np.arange(len(listed)), styles.counts[listed])
        with np.errstate(all="ignore"):
            past, misfit = self._past(rows, owners[rows], len(listed))
            ahead = self._ahead(np.where(priced, owners, -1), len(listed))
        learnt = (stock.is_learnt & priced)[leads]
        tags = {
            "shifted": learnt & (self._shifts[leads] > 0),
            "few": learnt & ~styles.any(stock.stated["rows"] >= FEW_PERIODS)[listed],
            "misfit": learnt & misfit,
        }
        now = self._span - self._first
        charts = [x | y for x, y in zip(past, ahead, strict=True)]
        charts = [series and series | {"now": now} for series in charts]
        return charts, tags, self._model.shared.calendar.labels(self._first, AHEAD)

    def tested(self) -> Tested | str:
        if self._span <= LEAST_PAST:
            return (
                f"The history is too short: it has {counted(self._span, self.unit)}, and a test "
                f"needs at least {LEAST_PAST + 1}. Treat these prices as a first guess."
            )
        options = self._model.shared.options
        columns = {name: value for name, value in options.columns.items() if name in COLUMNS}
        try:
            with quietly():
                options = replace(options, columns=columns, errors="flag")
                seasonal = (x.name for x in options_of(self._stock.options) if x.is_seasonal)
                terms = replace(self._stock.options, **dict.fromkeys(seasonal))
                most = max(_TESTED, int(_TESTED_SHARE * len(self._model.names)))
                return run_backtest(self._sales, options, terms, None, ORIGINS, most)
        except InvalidInputError as error:
            return f"The history could not be tested: {error}."
