"""The two stages of learning: what products share, from a sample; then each product's records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._base.errors import InvalidInputError, note, warn
from .._history.calendar import Calendar
from .._history.notes import tell_columns, tell_left_out
from .._history.options import option
from .._history.rows import Rows
from .._history.survey import SAMPLE, Orders, Survey, first_by_hash
from .._tables.cells import Codes, Indices, places_among
from .._tables.columns import FAMILY_NAMES
from .._tables.names import matched
from .._tables.table import Table
from .events import occurrences
from .options import Options

Pools: TypeAlias = dict[str, list[str | None]]
"""For each pool column, each product's value."""
Listing: TypeAlias = dict[str, Floats]
"""The columns of the engine's `Listing`, and perhaps of its `StockColumns`."""

_SAMPLE_RECORDS = 520_000
_LEAST_SAMPLE = 500
_NAMED = 5
MOSTLY_ASSUMED = 0.5


def native(columns: Mapping[str, Any], rows: Any = slice(None)) -> dict[str, Any]:
    return {name: _core.Column(np.array(x[rows], float), True) for name, x in columns.items()}


def pools_of(table: Table, products: Codes, columns: Sequence[str]) -> Pools:
    """Of several values, a product takes the first in the alphabet."""
    pools: Pools = {name: [None] * len(products.names) for name in columns}
    for name in pools.keys() & table.headers.keys():
        values = table.coded(name)
        values = values.among(sorted(values.names))
        first = np.full(len(products.names), len(values.names), np.int32)
        known = (products.codes >= 0) & (values.codes >= 0)
        np.minimum.at(first, products.codes[known], values.codes[known])
        pools[name] = Codes(first, values.names).each().tolist()
    return pools


def _levels(pools: Pools, options: Options) -> dict[str, list[str]]:
    """The values in each of a sample's `pools`, commonest first; then those that events name."""
    levels = {}
    for name, values in pools.items():
        counts = Counter(value for value in values if value is not None)
        counts.update({event.only[name]: 0 for event in options.events if name in event.only})
        levels[name] = sorted(counts, key=lambda value: (-counts[value], value))
    return levels


def _places(pools: Pools, levels: Mapping[str, list[str]], count: int) -> Indices:
    """For each of so many products, the position of each of its values, or −1."""
    places = np.full((count, len(levels)), -1, np.int64)
    for column, (name, values) in enumerate(levels.items()):
        places[:, column] = places_among(pools[name], values)
    return places


def _warn_of_strangers(
    column: str, values: set[str | None], known: list[str | None], outcome: str
) -> None:
    for value in sorted(x for x in values.difference(known) if x is not None)[:_NAMED]:
        warn(f"no product in the history has the {column} {value!r}, so {outcome}")


def _positions(some: list[str], names: list[str]) -> list[int]:
    return [x for x in places_among(some, names).tolist() if x >= 0]


def _among(pools: Pools, positions: list[int]) -> Pools:
    return {name: [values[i] for i in positions] for name, values in pools.items()}


def _sample(names: list[str], calendar: Calendar) -> list[str]:
    """The first of `names`, which are sorted by hash: enough for about `_SAMPLE_RECORDS`."""
    return names[: min(max(_SAMPLE_RECORDS // len(calendar.cover), _LEAST_SAMPLE), SAMPLE)]


def read_calendar(
    survey: Survey, rows: Rows, options: Options, after: Calendar | None = None
) -> Calendar:
    """`rows` must hold all the rows of the survey's sample."""
    with rows.table.naming():
        calendar = Calendar.of(survey, rows, options.reading, after)
    calendar.places(rows)
    if options.errors == "raise":
        rows.table.report_rows("raise")
    if not (any(survey.units.values()) or after) or not len(calendar.cover):
        left_out = "".join(
            f"; {len(x):,} rows are left out {why}" for why, x in rows.left_out.items()
        )
        unnamed = rows.table.size > 0 and not rows.products.names
        advice = f"; name another column with {option('product')}" * unnamed
        advice += "; a sale must be a positive quantity" * bool((rows.sales < 0).any())
        raise rows.table.error(f"there are no sales to learn from{left_out}{advice}")
    return calendar


def _present(rows: Rows, calendar: Calendar, options: Options) -> list[str]:
    """The products that have a row which counts."""
    calendar.places(rows)
    rows.table.report_rows(options.errors)
    counts = np.bincount(rows.products.codes[rows.kept], minlength=len(rows.products.names))
    return [name for name, count in zip(rows.products.names, counts, strict=True) if count]


@dataclass(frozen=True)
class Sample:
    """The products from which a shop is learnt, ready to be summed into periods."""

    names: list[str]
    pools: Pools
    export: _core.Export
    calendar: Calendar
    options: Options
    backend: Any

    @classmethod
    def of(cls, survey: Survey, rows: Rows, options: Options, stocked: Collection[str]) -> Sample:
        """Something `stocked` is no fee, whatever its name."""
        calendar = read_calendar(survey, rows, options)
        tell_columns(rows, survey.sample, calendar, options.reading)
        rows.clean(survey.orders, stocked, net=False)
        products = rows.products.among(_sample(survey.sample, calendar))
        pools = pools_of(rows.table, products, options.pool)
        backend = rows.table.frame.implementation
        export = rows.export(products, calendar.places(rows))
        return cls(products.names, pools, export, calendar, options, backend)

    def learn(self, periods: int | None = None) -> Learnt:
        """From the first so many `periods`, or all."""
        options, count, levels = self.options, len(self.names), _levels(self.pools, self.options)
        history = self.calendar.history(self.export, options.threads, periods)
        year, places = self.calendar.clock.lengths[0], _places(self.pools, levels, count)
        products = _core.Assortment.of(history, year, places, options.threads)
        calendar = replace(self.calendar, cover=self.calendar.cover[:periods])
        shared = Shared.learn(products, self.names, range(count), levels, calendar, options)
        return Learnt(products, self.names, self.pools, shared, self.backend)


@dataclass(frozen=True)
class Shared:
    """All that is needed to learn of any product from its own rows. It is small, and pickles."""

    shop: _core.Shop
    sample: list[str]
    levels: dict[str, list[str]]
    calendar: Calendar
    options: Options

    @classmethod
    def learn(
        cls,
        products: _core.Assortment,
        names: Sequence[str],
        sample: Sequence[int],
        levels: dict[str, list[str]],
        calendar: Calendar,
        options: Options,
        earlier: Shared | None = None,
    ) -> Shared:
        """A large shop's fit goes on from an `earlier` one, if that has the same terms."""
        if earlier and (earlier.levels, earlier.options.events) != (levels, options.events):
            earlier = None
        shop = _core.Shop.learn(
            products,
            sample=sample,
            clock=calendar.clock.lengths,
            values=list(map(len, levels.values())),
            slope=options.slope,
            events=occurrences(options.events, calendar, levels),
            controls=options.at,
            earlier=earlier.shop if earlier else None,
            threads=options.threads,
        )
        return cls(shop, [names[place] for place in sample], levels, calendar, options)

    def tell(self, needs_slope: bool = True) -> None:
        shop, ((fall, down), (rise, up)) = self.shop, self.shop.jumps
        note(
            f"in a past period, demand had a {fall:.1%} chance of falling by {1 - down:.0%} and a "
            f"{rise:.1%} chance of rising by {up - 1:.0%}"
        )
        if not (needs_slope and np.isnan(self.options.slope[1:]).all()):
            return
        if shop.known < MOSTLY_ASSUMED:
            warn(
                "the history says little or nothing about how sales answer to price, so an "
                f"elasticity of {shop.elasticity:.1f} is assumed; give your own with "
                + option("elasticity")
            )
        else:
            note(f"the typical elasticity is {shop.elasticity:.2f}")

    def learn_products(self, rows: Rows, orders: Orders, stocked: Collection[str]) -> Learnt:
        """The model of the products in `rows`, which must be all of their rows."""
        options, calendar = self.options, self.calendar
        rows.clean(orders, stocked, net=False)
        products = rows.products.among(names := _present(rows, calendar, options))
        rows.table.warn_of_near_twins(names)
        history = calendar.history(rows.export(products, calendar.places(rows)), options.threads)
        tell_left_out(rows, history)
        pools = pools_of(rows.table, products, options.pool)
        year, places = calendar.clock.lengths[0], _places(pools, self.levels, len(names))
        found = _core.Assortment.of(history, year, places, options.threads)
        return Learnt(found, names, pools, self, rows.table.frame.implementation)


@dataclass(frozen=True)
class Learnt:
    products: _core.Assortment
    names: list[str]
    pools: Pools
    shared: Shared
    backend: Any
    """The kind of frame that the history was."""

    def listing(
        self,
        products: Codes | None = None,
        table: Table | None = None,
        places: Indices | None = None,
    ) -> Listing:
        """For each of the names of `products`, which are a `table`'s rows; or for all of ours.
        `places` has their positions among ours, where those are known."""
        options, names = self.shared.options, self.names if products is None else products.names
        family, beta, elasticity = options.slope
        same = {"family": FAMILY_NAMES.index(family), "beta": beta, "elasticity": elasticity}
        same |= {"launch": 0, "full_price": np.nan, "opening_price": np.nan}
        listing = {name: np.full(len(names), float(x)) for name, x in same.items()}
        listing["product"] = (matched(names, (), self.names) if places is None else places) * 1.0
        listing["pools"] = np.zeros((len(names), 0))
        if products is not None and table is not None and (listing["product"] < 0).any():
            pools = pools_of(table, products, options.pool)
            listing["pools"] = _places(pools, self.shared.levels, len(names)) * 1.0
            for name, values in pools.items():
                new = {values[row] for row in np.flatnonzero(listing["product"] < 0).tolist()}
                _warn_of_strangers(name, new, self.pools[name], "new products start as any would")
        return listing

    def listed(self, listing: Listing, rows: Any = slice(None)) -> dict[str, Any]:
        """Some `rows` of a `listing`, as the engine takes them."""
        return native(listing, rows) | {"assortment": self.products}

    def prices_paid(self, places: Indices) -> list[Floats]:
        """The last, the highest and the lowest of 30 days, for the products at these `places`."""
        found = self.products.prices_paid(self.shared.calendar.end)
        return [np.append(prices, np.nan)[places] for prices in found]

    def under(self, options: Options) -> Learnt:
        """What products share is learnt again if the events are new."""
        clock = (calendar := self.shared.calendar).clock
        clock = replace(clock, order=clock.order or options.reading.date_order)
        shared = replace(self.shared, calendar=replace(calendar, clock=clock))
        if options.events == shared.options.events:
            return replace(self, shared=replace(shared, options=options))
        sample = _positions(shared.sample, self.names)
        levels = _levels(_among(self.pools, sample), options)
        shared = Shared.learn(self.products, self.names, sample, levels, shared.calendar, options)
        return replace(self, shared=shared).checked()

    def checked(self) -> Learnt:
        for name, values in self.pools.items():
            named = {event.only.get(name) for event in self.shared.options.events}
            _warn_of_strangers(name, named, values, "its events apply to none")
        return self

    def compacted(self) -> Learnt:
        """With a state in place of each product's older records. The sample keeps all of its own,
        so that an update can learn from them again."""
        shared, sample = self.shared, set(self.shared.sample)
        whole = [place for place, name in enumerate(self.names) if name in sample]
        folded = shared.shop.compacted(self.products, whole, shared.options.threads)
        return replace(self, products=folded)

    def updated(self, more: Table, options: Options, stocked: Collection[str] = ()) -> Learnt:
        """After `more` history, with what products share fitted to it too."""
        before = self.shared.calendar
        order = before.clock.order or options.reading.date_order
        kind = {"rows": "lines" if before.lines else "totals", "date_order": order}
        reading = replace(options.reading, start=None, **kind)  # type: ignore[arg-type]
        survey = (rows := options.read(more)).survey()
        later = read_calendar(survey, rows, replace(options, reading=reading), before)
        with more.naming():
            calendar, first = before.followed_by(later)
        tell_columns(rows, survey.sample, replace(calendar, moments=before.moments), reading)
        rows.clean(survey.orders, {*stocked, *self.names}, net=False)
        names = list(dict.fromkeys([*self.names, *_present(rows, calendar, options)]))
        products, known = rows.products.among(names), len(self.names)
        export = rows.export(products, calendar.places(rows))
        history = calendar.history(export, options.threads, known=known)
        tell_left_out(rows, history)

        pools = pools_of(rows.table, products, options.pool)
        for name, values in pools.items():
            values[:known] = [
                new or old for old, new in zip(self.pools[name], values, strict=False)
            ]
        sample = _sample(first_by_hash({*self.shared.sample, *names[known:]}), calendar)
        places = _positions(sample, names)
        levels = _levels(_among(pools, places), options)
        pooled, threads = _places(pools, levels, len(names)), options.threads
        found = self.products.extended(history, pooled, first, calendar.lines, threads)
        calendar = replace(calendar, moments=before.moments[:1])
        shared = Shared.learn(found, names, places, levels, calendar, options, self.shared)
        return Learnt(found, names, pools, shared, more.frame.implementation).checked()


def learn_table(history: Table, options: Options, stocked: Collection[str] = ()) -> Learnt:
    if "alpha" in options.columns and "beta" not in options.columns:
        raise InvalidInputError("alpha is given, so beta must be too")
    survey = (rows := options.read(history)).survey()
    shared = Sample.of(survey, rows, options, stocked).learn().shared
    return shared.learn_products(rows, survey.orders, stocked).checked()
