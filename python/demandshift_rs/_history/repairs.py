"""Damage that only the whole of an export shows. Each repair is told, since each is a guess."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict

import numpy as np

from .._base.arguments import Floats
from .._tables.cells import Codes, Indices, Mask
from .._tables.names import bare_code
from .dates import readings, spelt
from .repeats import drop_repeats
from .rows import Rows
from .weeks import LAST_WEEK, is_of_weeks, period_number

_HALF_A_YEAR = 26
_SAME_RATE = 0.01


def _renamed(codes: Codes, names: dict[str, str]) -> Codes:
    return Codes.of([names.get(name, name) for name in codes.names], codes.codes)


def _shared(sets: dict[int, set[int]], keys: list[int]) -> int:
    """How often the sets of these `keys` repeat each other's members."""
    return sum(len(sets[x]) for x in keys) - len(set().union(*(sets[x] for x in keys)))


def _restore_zeros(rows: Rows) -> None:
    """4017 is 004017 after a spreadsheet, unless the two were on sale side by side."""
    names, spellings = rows.products.names, defaultdict(list)
    if short := [
        name for name in names if "E+" in name and re.fullmatch(r"[0-9][.,0-9]*E\+[0-9]+", name)
    ]:
        rows.doubts.append(
            f"a spreadsheet has cut codes short, as in {short[0]!r}, so products may have run "
            "together; export the file again, and do not save it from a spreadsheet"
        )
    if not any(name[0] in "0'" for name in names):
        return
    for code, name in enumerate(names):
        if (bare := bare_code(name)).isdigit():
            spellings[bare].append(code)
    twins = [codes for codes in spellings.values() if len(codes) > 1]
    among = rows.kept & np.isin(rows.products.codes, [code for codes in twins for code in codes])
    dates: dict[int, set[int]] = defaultdict(set)
    for pair in np.unique(rows.pairs(among, rows.products)).tolist():
        dates[pair >> 32].add(pair & 0xFFFFFFFF)
    files: dict[int, set[int]] = defaultdict(set)
    if origins := rows.table.origins:
        for code, file in np.unique([rows.products.codes[among], origins.codes[among]], axis=1).T:
            files[code].add(file)
    merged, apart = dict[str, str](), []
    for codes in twins:
        *others, full = sorted((names[x] for x in codes), key=lambda x: len(x.lstrip("'")))
        # Two exports may meet on one date, or overlap where each has a spelling of its own.
        if _shared(dates, codes) <= 1 or (origins and not _shared(files, codes)):
            merged |= dict.fromkeys(others, full)
        else:
            apart.append(f"{others[0]!r} and {full!r}")
    if merged:
        rows.products = _renamed(rows.products, merged)
        example = "{!r} for {!r}".format(*min(merged.items()))
        rows.doubts.append(
            f"{len(merged):,} codes have lost their leading zeros, as in {example}, and are taken "
            "as the same product"
        )
    if apart:
        rows.doubts.append(
            f"{apart[0]} differ only in leading zeros, and are taken as two products"
        )


def _unswap_dates(rows: Rows) -> None:
    """A spreadsheet of another country makes a date of each text that it can, with the day for the
    month, and leaves those with a day past 12 as text."""
    cells, texts = dict[str, datetime.date | None](), list[int]()
    for name in rows.dates.names:
        first, second = readings(name)
        if first is None or second is None:
            texts += filter(None, (first, second))
        elif first != second or not re.match("[0-9]{4}", name):
            cells[name] = None
        else:
            cells[name] = datetime.date.fromisoformat(spelt(first))
    dates = {name: date for name, date in cells.items() if date and date.day <= 12}
    if len(texts) < 3 or len(dates) < max(len(cells), 3):
        return
    swapped = {name: str(x.replace(month=x.day, day=x.month)) for name, x in dates.items()}
    before, after = ([readings(x)[0] or 0 for x in each] for each in (dates, swapped.values()))
    spans = [max(x + texts) - min(x + texts) for x in (before, after)]
    if spans[1] <= spans[0] and min(texts) < max(after) and min(after) < max(texts):
        rows.dates = _renamed(rows.dates, swapped)
        rows.doubts.append(
            "some dates are cells and the others text, as where a spreadsheet has swapped the day "
            "and the month; they are swapped back"
        )


def _count_weeks_on(rows: Rows) -> None:
    """Weeks of the year start again at 1. A product's rows are taken to be in the order of time."""
    numbers = np.array([*map(period_number, rows.dates.names), None], float)
    kept = np.flatnonzero(rows.kept & ~np.isnan(numbers)[rows.dates.codes])
    if not (
        len(kept) and np.nanmin(numbers) >= 0 and _HALF_A_YEAR < np.nanmax(numbers) <= LAST_WEEK
    ):
        return
    kept = kept[np.argsort(rows.products.codes[kept], kind="stable")]
    weeks, products = numbers[rows.dates.codes[kept]].astype(np.intp), rows.products.codes[kept]
    steps = np.diff(weeks) * (np.diff(products) == 0)
    present, year = np.unique(weeks), max(52, weeks.max())
    if (wraps := steps < -_HALF_A_YEAR).any() and (steps < 0).sum() == wraps.sum():
        # Each product's last row is within a year of the export's last week.
        passed = np.append(0, np.cumsum(wraps))
        last = np.searchsorted(products, products, "right") - 1
        back = passed[last] - passed
        back += weeks[last] > weeks[last][back == back.max()].max()
    elif present[0] <= 1 and present[-1] >= 52 and np.diff(present).max() > 4:
        back = (weeks > present[np.diff(present).argmax()]).astype(np.intp)
    else:
        return
    counted, codes = np.unique(weeks + year * (back.max() - back), return_inverse=True)
    dates = rows.dates.codes.copy()
    dates[kept] = len(rows.dates.names) + codes
    rows.dates = Codes.of([*rows.dates.names, *map(str, counted.tolist())], dates)
    rows.doubts.append(
        "the weeks have no year and start again at 1, so they are counted on through the new year"
    )


def _days(rows: Rows) -> Floats:
    """For each row, a number that grows with its date."""
    each = [[readings(text)[x] or period_number(text) for text in rows.dates.names] for x in (0, 1)]
    days = np.array(min(each, key=lambda days: days.count(None)), float)
    return np.where(np.isnan(days), np.arange(len(days)), days).take(rows.dates.codes)


def _rate(rows: Rows, both: Indices, is_ours: Mask, signs: Indices) -> float:
    """The ratio that most agree on, between a product's prices in two currencies: those next to
    each other in time, where `signs` tells the way; and its highest. A cut may spoil either."""
    prices, highest = np.log(rows.prices[both]), np.full((2, len(rows.products.names)), np.nan)
    np.fmax.at(highest, (is_ours * 1, rows.products.codes[both]), prices)
    found = np.append((signs * np.diff(prices))[signs != 0], highest[1] - highest[0])
    found = np.sort(found[~np.isnan(found)])
    ends = np.searchsorted(found, found + _SAME_RATE)
    first = (ends - np.arange(len(found))).argmax()
    return float(np.exp(np.median(found[first : ends[first]])))


def _convert_currencies(rows: Rows, name: str) -> None:
    """Converts prices to the currency that is commonest in the latest 5% of rows."""
    used = rows.texts(name)
    if len(used.names) < 2:
        return
    kept = np.flatnonzero(rows.usable & (used.codes >= 0) & (rows.prices > 0))
    if len(others := set(np.unique(used.codes[kept]).tolist())) < 2:
        return
    kept = kept[np.argsort(_days(rows)[kept], kind="stable")]
    ours = np.bincount(used.codes[kept[-max(len(kept) // 20, 1) :]]).argmax()
    kept = kept[np.argsort(rows.products.codes[kept], kind="stable")]
    for other in sorted(others - {ours}):
        both = kept[np.isin(used.codes[kept], (ours, other))]
        signs = np.diff((used.codes[both] == ours) * 1) * (np.diff(rows.products.codes[both]) == 0)
        said = f"prices in the currency {used.names[other]} are "
        if signs.any():
            rate = _rate(rows, both, used.codes[both] == ours, signs)
            rows.convert(used.codes == other, rate)
            said += (
                f"converted to {used.names[ours]} at {rate:.4g}, which the prices themselves imply"
            )
        else:
            said += f"taken to be in {used.names[ours]}, since no product has a price in both"
        rows.doubts.append(said)


def mended(rows: Rows) -> Rows:
    """Applies every repair. A part of a split export gets none, since they need the whole."""
    columns = rows.columns
    if not rows.table.has_row_numbers:
        if columns.currency and len(used := rows.texts(columns.currency).names) > 1:
            rows.doubts.append(f"prices in {', '.join(used[:5])} are taken to be in one currency")
        return rows
    _restore_zeros(rows)
    _unswap_dates(rows)
    if not columns.year and (columns.across or is_of_weeks(columns.time or "")):
        _count_weeks_on(rows)
    drop_repeats(rows)
    if columns.currency:
        _convert_currencies(rows, columns.currency)
    return rows
