"""From a saved model of version 1 to the members of version 2.

Version 1 kept each product's totals by period, and not its lines. Each total becomes a line for
each date of its period. Outside its sample it kept only about a product's last half year, and the
means of the periods before that. Those periods are given their mean.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core

Array: TypeAlias = NDArray[Any]

_DAYS_IN_A_MONTH = 30.436875
_WHOLE = 0.9
"""A period with less of its trade was closed for some of its days."""


def _months(days: Any) -> Array:
    return np.asarray(days).astype("M8[D]").astype("M8[M]").astype(np.int64)


def _first_days(months: Array) -> Array:
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64)


def _periods(moments: Array, clock: dict[str, Any]) -> Array:
    if clock["dated"] and clock["every"] == "month":
        return np.asarray(_months(moments + clock["lag"]) - _months(clock["origin"] + clock["lag"]))
    length = 7 if clock["dated"] and clock["every"] == "week" else 1
    return np.asarray((moments - clock["origin"]) // length)


def _dates(calendar: dict[str, Any]) -> Array:
    """Every moment that the export could have had a row for."""
    clock, (first,), end = calendar["clock"], calendar["moments"], calendar["end"]
    cover = np.array(calendar["cover"])
    if not clock["dated"]:
        return np.arange(first, end + 1)
    if calendar["spacing"] == "week":
        return np.arange(first, end + 1, 7)
    if calendar["spacing"] == "day":
        days = np.arange(first, end + 1)
        if clock["every"] == "day":
            return days
        days = days[np.array(calendar["weekdays"])[days % 7] | (days == end)]
        periods = _periods(days, clock)
        places = np.arange(len(days)) - np.searchsorted(periods, periods)
        is_short = (cover < _WHOLE) & (np.arange(len(cover)) % max(len(cover) - 1, 1) > 0)
        open_days = np.where(is_short, np.ceil(cover * np.bincount(periods, None, len(cover))), 99)
        return np.asarray(days[places < open_days[periods]])
    if clock["lag"]:
        lengths = 7 * np.where(cover > 0, cover * _DAYS_IN_A_MONTH / 7, 4).round().astype(np.int64)
        return np.asarray(
            first + np.cumsum([0, *(lengths[:-1] if clock["lag"] > 0 else lengths[1:])])
        )
    months = _months(first) + np.arange(len(cover))
    starts, ends = _first_days(months), _first_days(months + 1) - 1
    return np.asarray(ends if first == ends[0] else np.minimum(starts + first - starts[0], ends))


@dataclass(frozen=True)
class _Records:
    """Those of all products, one product after another."""

    products: Array
    periods: Array
    sold_out: Array
    prices: Array
    units: Array
    stocks: Array
    controls: Array

    @classmethod
    def of(cls, series: dict[int, dict[str, Any]], controls: int) -> _Records:
        each = series.values()
        records = np.array([*chain.from_iterable(x["records"] for x in each)], float)
        stocks = (x["stocks"] or [np.nan] * len(x["records"]) for x in each)
        return cls(
            products=np.repeat(list(series), [len(x["records"]) for x in each]),
            periods=records[:, 0].astype(np.intp),
            sold_out=records[:, 1] == 1,
            prices=records[:, 2],
            units=records[:, 3],
            stocks=np.array([*chain.from_iterable(stocks)]),
            controls=np.reshape(
                [*chain.from_iterable(x["controls"] for x in each)], (len(records), controls)
            ),
        )


def _whole_series(product: dict[str, Any], cover: list[float]) -> dict[str, Any]:
    """With a record for each of the periods that were kept only as a mean."""
    series, facts = product["series"], product["facts"]
    kept, before = np.array(series["records"], float), series["records"][0][0]
    periods = [x for x in range(facts["first"], before) if cover[x] > 0]
    if product["checkpoint"] is None or not periods:
        return dict(series)
    sales, price = (
        facts[name] + (facts[name] - column.mean()) * len(kept) / max(facts["rows"] - len(kept), 1)
        for name, column in (("mean_sales", kept[:, 3]), ("mean_price", kept[:, 2]))
    )
    price = float(np.clip(price, facts["lowest_price"], facts["highest_price"]))
    sums = np.cumsum([0, *(max(sales, 0) * min(cover[x], 1) for x in periods)])
    units = np.diff(np.ceil(sums) if (kept[:, 3] % 1 == 0).all() else sums).tolist()
    records = [(period, False, price, x) for period, x in zip(periods, units, strict=True)]
    return dict(series) | {
        "records": records + series["records"],
        "controls": facts["control_means"] * len(periods) + series["controls"],
        "stocks": [np.nan] * len(periods) + series["stocks"] if series["stocks"] else [],
        "full_price": facts["full_price"],
    }


def _spread(records: _Records, dates: Array, periods: Array) -> tuple[Array, Array, Array]:
    """For each record and each date of its period: the record, the date, and its share of the
    units."""
    counts = np.bincount(periods, minlength=records.periods.max() + 1)[records.periods]
    rows = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    total, count = records.units[rows], counts[rows]
    # Whole units stay whole. The odd ones go to other days for each record, to keep the days even.
    whole = total // count + ((places + rows) % count < total % count)
    units = np.where(total % 1 == 0, whole, total / count)
    return rows, dates[np.searchsorted(periods, records.periods)[rows] + places], units


def _options(options: dict[str, Any]) -> dict[str, Any]:
    pins = zip(options["controls"], options["at"], strict=True)
    return {
        **options["reading"],
        **{name: options[name] for name in ("family", "pool", "controls")},
        "at": {name: value for name, value in pins if not np.isnan(value)},
        **options["columns"],
    }


def migrated(old: dict[str, Any], products: bytes) -> tuple[dict[str, Any], dict[str, Array]]:
    """The description and the columns of lines, from version 1's description and its `products`."""
    calendar, names, controls = old["calendar"], old["names"], old["options"]["controls"]
    known = {k: x for k, x in enumerate(_core.products_of_version_1(products)) if x}
    series = {k: _whole_series(x, calendar["cover"]) for k, x in known.items()}
    records, dates = _Records.of(series, len(controls)), _dates(calendar)
    periods = _periods(dates, calendar["clock"])
    rows, moments, units = _spread(records, dates, periods)
    owners, prices = records.products[rows], records.prices[rows]
    is_spread = np.bincount(periods).max() > 1

    # A day without a sale needs a line only if it tells something: an empty shelf, or a recent
    # price.
    is_needed = (units > 0) | records.sold_out[rows] | (not calendar["lines"])
    starts = np.searchsorted(owners, np.arange(len(names) + 1))
    full_prices = np.full(len(names), np.nan)
    for product, own in series.items():
        span = slice(starts[product], starts[product + 1])
        if is_spread and len(sold := span.start + np.flatnonzero(units[span] > 0)):
            for day, price in own["lows"]:
                # The last sale has the last price, so a lower one must come before it.
                is_lower = price < own["last_price"]
                day = min(day, moments[max(sold[-1] - 1, span.start)]) if is_lower else day
                on_the_day = span.start + np.flatnonzero(moments[span] == day)
                prices[on_the_day], is_needed[on_the_day] = price, True
            prices[sold[-1] : span.stop] = own["last_price"]
        is_needed[span.start] |= not is_needed[span].any()
        full_prices[product] = own["full_price"]

    rows, owners = rows[is_needed], owners[is_needed]
    distinct, places = np.unique(moments[is_needed], return_inverse=True)
    columns = {
        "products": owners.astype(np.int32),
        "dates": places.astype(np.int32),
        "moments": distinct.astype(np.intp),
        "units": units[is_needed],
        "prices": prices[is_needed],
        **{f"controls/{k}": records.controls[rows, k] for k in range(len(controls))},
    }
    if any(x["knows_sell_outs"] for x in series.values()):
        columns["sold_out"] = records.sold_out[rows]
    if any(x["stocks"] for x in series.values()):
        columns["stocks"] = records.stocks[rows]
    if (full_prices > 0).any():
        columns["full_prices"] = full_prices[owners]
    if is_spread:
        columns["spread"] = np.ones(len(rows), bool)

    clock = calendar["clock"] | {"spacing": calendar["spacing"], "lines": calendar["lines"]}
    clock["ends"] = bool(
        clock["dated"] and calendar["spacing"] != "day" and dates[-1] == calendar["end"]
    )
    labels = {
        pool: {name: value for name, value in zip(names, values, strict=True) if value is not None}
        for pool, values in old["pools"].items()
    }
    described = {
        "options": _options(old["options"]),
        "events": old["options"]["events"],
        "clock": clock,
        "products": names,
        "labels": labels,
        **{name: old[name] for name in ("backend", "lineage")},
    }
    return described, columns
