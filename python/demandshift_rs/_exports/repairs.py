"""Damage that only the whole of an export shows. Each repair is told, since each is a guess."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.arguments import Floats
from .._base.parts import Parts
from .._tables.cells import Codes, Indices, Mask, places_among
from .._tables.names import bare_code
from .dates import LAST_WEEK, in_order, is_of_weeks, period_number, readings, spelt
from .headers import Columns
from .lines import first_by_hash
from .parsing import changed
from .repeats import without_repeats
from .rows import Rows

_HALF_A_YEAR = 26
_SAME_RATE = 0.01
_LATEST = 20
"""The shop's own currency is the commonest in the latest one of so many shares of the rows."""


def _renamed(codes: Codes, names: Mapping[str, str]) -> Codes:
    return Codes.of([names.get(name, name) for name in codes.names], codes.codes)


def _shared(sets: Mapping[str, set[str]], keys: Sequence[str]) -> int:
    """How often the sets of these `keys` repeat each other's members."""
    return sum(len(sets[x]) for x in keys) - len(set().union(*(sets[x] for x in keys)))


def _sightings(rows: Rows, names: Collection[str]) -> set[tuple[str, str, str]]:
    """Each date on which each file has one of these products."""
    among = np.flatnonzero(rows.kept & rows.products.where(names.__contains__))
    files = rows.table.origins or Codes(np.zeros(rows.table.size, np.intp), [""])
    found = np.unique([x.codes[among] for x in (rows.products, rows.dates, files)], axis=1)
    return {(rows.products.names[x], rows.dates.names[y], f"{z}") for x, y, z in found.T.tolist()}


def _restore_zeros(rows: Parts[Rows], names: Sequence[str], warnings: list[str]) -> Parts[Rows]:
    """4017 is 004017 after a spreadsheet, unless the two were on sale side by side."""
    if short := [x for x in names if "E+" in x and re.fullmatch(r"[0-9][.,0-9]*E\+[0-9]+", x)]:
        warnings.append(
            f"a spreadsheet has cut codes short, as in {short[0]!r}, so products may have run "
            "together; export the file again, and do not save it from a spreadsheet"
        )
    if not any(name[0] in "0'" for name in names):
        return rows
    spellings = defaultdict(list)
    for name in names:
        if (bare := bare_code(name)).isdigit():
            spellings[bare].append(name)
    if not (twins := [each for each in spellings.values() if len(each) > 1]):
        return rows
    doubtful = {name for each in twins for name in each}
    dates, files = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    for name, date, file in set().union(*rows.gather(lambda part: _sightings(part, doubtful))):
        dates[name].add(date)
        files[name].add(file)
    merged, apart = dict[str, str](), []
    for each in twins:
        *others, full = sorted(each, key=lambda x: (len(x.lstrip("'")), x))
        # Two exports may meet on one date, or overlap where each has a spelling of its own.
        if _shared(dates, each) <= 1 or not _shared(files, each):
            merged |= dict.fromkeys(others, full)
        else:
            apart.append(f"{others[0]!r} and {full!r}")
    if merged:
        example = "{!r} for {!r}".format(*min(merged.items()))
        warnings.append(
            f"{len(merged):,} codes have lost their leading zeros, as in {example}, and are taken "
            "as the same product"
        )
    if apart:
        warnings.append(f"{apart[0]} differ only in leading zeros, and are taken as two products")

    def rename(part: Rows) -> None:
        part.products = _renamed(part.products, merged)

    return changed(rows, rename)


def _unswap_dates(rows: Parts[Rows], names: Sequence[str], warnings: list[str]) -> Parts[Rows]:
    """A spreadsheet of another country makes a date of each text that it can, with the day for the
    month, and leaves those with a day past 12 as text."""
    cells, texts = dict[str, datetime.date | None](), list[int]()
    for name in names:
        first, second = readings(name)
        if first is None or second is None:
            texts += filter(None, (first, second))
        elif first != second or not re.match("[0-9]{4}", name):
            cells[name] = None
        else:
            cells[name] = datetime.date.fromisoformat(spelt(first))
    dates = {name: date for name, date in cells.items() if date and date.day <= 12}
    if len(texts) < 3 or len(dates) < max(len(cells), 3):
        return rows
    swapped = {name: str(x.replace(month=x.day, day=x.month)) for name, x in dates.items()}
    before, after = ([readings(x)[0] or 0 for x in each] for each in (dates, swapped.values()))
    spans = [max(x + texts) - min(x + texts) for x in (before, after)]
    if not (spans[1] <= spans[0] and min(texts) < max(after) and min(after) < max(texts)):
        return rows
    warnings.append(
        "some dates are cells and the others text, as where a spreadsheet has swapped the day "
        "and the month; they are swapped back"
    )

    def rename(part: Rows) -> None:
        part.dates = _renamed(part.dates, swapped)

    return changed(rows, rename)


def _weeks(rows: Rows) -> tuple[Indices, Indices, Indices]:
    """The kept rows that have a week's number; that number; and a key for each, in their order."""
    numbers = np.array([*map(period_number, rows.dates.names), None], float)[rows.dates.codes]
    kept = np.flatnonzero(rows.kept & ~np.isnan(numbers))
    # The rows that come from one row of a table with a column for each period share its position.
    positions = rows.positions[kept]
    within = np.arange(len(kept)) - np.searchsorted(positions, positions)
    return kept, numbers[kept].astype(np.intp), positions * 1024 + within


def _count_weeks_on(rows: Parts[Rows], names: Sequence[str], warnings: list[str]) -> Parts[Rows]:
    """Weeks of the year start again at 1. A product's rows are taken to be in the order of time."""
    numbers = [x for x in map(period_number, names) if x is not None]
    if not (numbers and min(numbers) >= 0 and _HALF_A_YEAR < max(numbers) <= LAST_WEEK):
        return rows

    def listed(part: Rows) -> tuple[Codes, Indices, Indices]:
        kept, weeks, keys = _weeks(part)
        return part.products.taking(kept), weeks, keys

    owners, *others = zip(*rows.gather(listed), strict=True)
    products, (weeks, keys) = Codes.concatenated(owners).codes, map(np.concatenate, others)
    if not len(weeks):
        return rows
    order = np.lexsort((keys, products))
    products, weeks, keys = products[order], weeks[order], keys[order]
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
        return rows
    warnings.append(
        "the weeks have no year and start again at 1, so they are counted on through the new year"
    )
    order = np.argsort(keys)
    keys, counted = keys[order], (weeks + year * (back.max() - back))[order]

    def recount(part: Rows) -> None:
        kept, _, own = _weeks(part)
        distinct, codes = np.unique(counted[np.searchsorted(keys, own)], return_inverse=True)
        dates = part.dates.codes.copy()
        dates[kept] = len(part.dates.names) + codes
        part.dates = Codes.of([*part.dates.names, *map(str, distinct.tolist())], dates)

    return changed(rows, recount)


@dataclass(frozen=True)
class _Payments:
    """Some priced rows, each with its currency."""

    products: Codes
    dates: Codes
    currencies: Codes
    prices: Floats
    positions: Indices

    @classmethod
    def of(cls, rows: Rows, sample: Collection[str]) -> _Payments:
        used = rows.texts(rows.columns.currency or "")
        kept = rows.usable & (used.codes >= 0) & (rows.prices > 0)
        kept &= rows.products.where(sample.__contains__)
        products, dates, currencies = (x.taking(kept) for x in (rows.products, rows.dates, used))
        return cls(products, dates, currencies, rows.prices[kept], rows.positions[kept])


def _rate(products: Indices, prices: Floats, is_ours: Mask) -> float | None:
    """The ratio that most agree on, between a product's prices in two currencies: those next to
    each other in time, and its highest. A cut may spoil either. Each product's rows are in
    order."""
    signs = np.diff(is_ours.astype(np.intp)) * (np.diff(products) == 0)
    if not signs.any():
        return None
    prices, highest = np.log(prices), np.full((2, products.max() + 1), np.nan)
    np.fmax.at(highest, (is_ours.astype(np.intp), products), prices)
    found = np.append((signs * np.diff(prices))[signs != 0], highest[1] - highest[0])
    found = np.sort(found[~np.isnan(found)])
    ends = np.searchsorted(found, found + _SAME_RATE)
    first = (ends - np.arange(len(found))).argmax()
    return float(np.exp(np.median(found[first : ends[first]])))


def _convert_currencies(
    rows: Parts[Rows], names: Sequence[str], warnings: list[str]
) -> Parts[Rows]:
    """Converts prices to the shop's own currency, at the rates that the sample's prices imply."""
    signs = set().union(*rows.gather(lambda x: x.texts(x.columns.currency or "").names))
    if len(signs) < 2:
        return rows
    sample = set(first_by_hash(names))
    found = rows.gather(lambda part: _Payments.of(part, sample))
    used = Codes.concatenated([x.currencies for x in found])
    if len(used.names) < 2:
        return rows
    used, dates = used.among(sorted(used.names)), Codes.concatenated([x.dates for x in found])
    days = places_among(dates.names, in_order(dates.names))[dates.codes]
    order = np.lexsort((np.concatenate([x.positions for x in found]), days))
    ours = int(np.bincount(used.codes[order[-max(len(order) // _LATEST, 1) :]]).argmax())
    products = Codes.concatenated([x.products for x in found]).codes.astype(np.intp)
    order, prices = (
        order[np.argsort(products[order], kind="stable")],
        np.concatenate([x.prices for x in found]),
    )
    rates = {}
    for other in (x for x in range(len(used.names)) if x != ours):
        both = order[np.isin(used.codes[order], (ours, other))]
        said = f"prices in the currency {used.names[other]} are "
        if rate := _rate(products[both], prices[both], used.codes[both] == ours):
            rates[used.names[other]] = rate
            said += (
                f"converted to {used.names[ours]} at {rate:.4g}, which the prices themselves imply"
            )
        else:
            said += f"taken to be in {used.names[ours]}, since no product has a price in both"
        warnings.append(said)

    def convert(part: Rows) -> None:
        own = part.texts(part.columns.currency or "")
        for sign, rate in rates.items():
            part.convert(own.where(sign.__eq__), rate)

    return changed(rows, convert)


def mended(rows: Parts[Rows], columns: Columns, warnings: list[str]) -> Parts[Rows]:
    """After every repair. Each that is made is added to `warnings`."""
    found = rows.gather(lambda part: (part.products.names, part.dates.names))
    products, dates = (
        list(dict.fromkeys(name for names in each for name in names))
        for each in zip(*found, strict=True)
    )
    rows = _restore_zeros(rows, products, warnings)
    rows = _unswap_dates(rows, dates, warnings)
    if not columns.year and (columns.across or is_of_weeks(columns.time or "")):
        rows = _count_weeks_on(rows, dates, warnings)
    rows = without_repeats(rows, columns)
    if columns.currency:
        rows = _convert_currencies(rows, products, warnings)
    return rows
