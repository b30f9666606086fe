"""The two stages of learning: what products share, from a sample; then each product's records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._base.errors import InvalidInputError, note, warn
from .._base.options import option
from .._exports.calendar import Calendar
from .._exports.lines import Lines
from .._exports.periods import tell_summing
from .._exports.sales import Sales
from .._tables.cells import Indices, places_among
from .._tables.columns import FAMILY_NAMES
from .options import Options, occurrences

Pools: TypeAlias = dict[str, list[str | None]]
"""For each pool column, each product's value."""

_SAMPLE_RECORDS = 520_000
_LEAST_SAMPLE = 500
_NAMED = 5
MOSTLY_ASSUMED = 0.5


def native_columns(record: Any, rows: Any = slice(None), **others: object) -> SimpleNamespace:
    """Some `rows` of a dataclass of arrays, as the engine takes them."""
    arrays = {x.name: np.array(getattr(record, x.name)[rows], float) for x in fields(record)}
    return SimpleNamespace(**{name: _core.Column(x, True) for name, x in arrays.items()}, **others)


def taking(record: Any, rows: Indices) -> Any:
    """Some `rows` of a dataclass of arrays."""
    return replace(record, **{x.name: getattr(record, x.name)[rows] for x in fields(record)})


@dataclass(frozen=True, kw_only=True)
class Listing:
    """The products that a call asks about, a row each. The engine's `Listing` describes each."""

    product: Indices
    pools: Indices
    full_price: Floats
    opening_price: Floats
    launch: Floats
    family: Indices
    beta: Floats
    elasticity: Floats


class PricesPaid(NamedTuple):
    last: Floats
    highest: Floats
    lowest_recent: Floats
    """In the last 30 days."""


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
    column: str, values: Iterable[str | None], known: frozenset[str], outcome: str
) -> None:
    for value in sorted({x for x in values if x is not None} - known)[:_NAMED]:
        warn(f"no product in the history has the {column} {value!r}, so {outcome}")


def pools_of(sales: Sales, names: Sequence[str], options: Options) -> Pools:
    return {pool: sales.values(pool, names) for pool in options.pool}


@dataclass(frozen=True)
class Shared:
    """All that is needed to learn of any product from its own lines. It is small, and pickles."""

    shop: _core.Shop
    sample: list[str]
    levels: dict[str, list[str]]
    """The values of each pool column that the shop has coefficients for."""
    values: dict[str, frozenset[str]]
    """All those that any product has."""
    calendar: Calendar
    options: Options
    backend: Any
    """The kind of frame that the history was."""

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

    def learn_products(self, lines: Lines, pools: Pools) -> Learnt:
        """The model of the products of `lines`, which must be all of their lines."""
        calendar, names, threads = self.calendar, lines.products.names, self.options.threads
        history = calendar.history(lines.export(calendar.moments), threads)
        tell_summing(lines, history, calendar.clock)
        year, places = calendar.clock.lengths[0], _places(pools, self.levels, len(names))
        return Learnt(_core.Assortment.of(history, year, places, threads), names, pools, self)


Cache: TypeAlias = Callable[[Calendar, list[str], dict[str, list[str]]], _core.Shop | None]
"""Gives what was once learnt under this calendar, from this sample with these levels, if it can."""


@dataclass(frozen=True)
class Sample:
    """The products from which a shop is learnt, ready to be summed into periods."""

    sales: Sales
    names: list[str]
    export: _core.Export
    options: Options

    @classmethod
    def of(cls, sales: Sales, options: Options, most: int | None = None) -> Sample:
        """At `most` so many of the first by hash, and enough for about `_SAMPLE_RECORDS`."""
        if "alpha" in options.columns and "beta" not in options.columns:
            raise InvalidInputError("alpha is given, so beta must be too")
        enough = max(_SAMPLE_RECORDS // len(sales.calendar.cover), _LEAST_SAMPLE)
        names, lines = sales.sample[:most][:enough], sales.sample_lines
        export = lines.export(sales.calendar.moments, lines.products.among(names))
        return cls(sales, names, export, options)

    def learn(self, periods: int | None = None, cache: Cache | None = None) -> Learnt:
        """From the first so many `periods`, or all."""
        sales, names, options = self.sales, self.names, self.options
        pools, clock = pools_of(sales, names, options), sales.calendar.clock
        levels, history = (
            _levels(pools, options),
            sales.calendar.history(self.export, options.threads, periods),
        )
        places = _places(pools, levels, len(names))
        products = _core.Assortment.of(history, clock.lengths[0], places, options.threads)
        calendar = replace(sales.calendar, cover=sales.calendar.cover[:periods])
        shop = (cache and cache(calendar, names, levels)) or _core.Shop.learn(
            products,
            sample=range(len(names)),
            clock=clock.lengths,
            values=list(map(len, levels.values())),
            slope=options.slope,
            events=occurrences(options.events, calendar, levels),
            controls=options.at,
            threads=options.threads,
        )
        values = {x: frozenset(sales.labels.get(x, {}).values()) for x in options.pool}
        for name, known in values.items():
            named = (event.only.get(name) for event in options.events)
            _warn_of_strangers(name, named, known, "its events apply to none")
        shared = Shared(shop, names, levels, values, calendar, options, sales.backend)
        return Learnt(products, names, pools, shared)


@dataclass(frozen=True)
class Learnt:
    """Some of a shop's products, or all, with what they share."""

    products: _core.Assortment
    names: list[str]
    pools: Pools
    shared: Shared

    @classmethod
    def of(cls, sales: Sales, options: Options, cache: Cache | None = None) -> Learnt:
        shared = Sample.of(sales, options).learn(cache=cache).shared
        return shared.learn_products(
            lines := sales.lines, pools_of(sales, lines.products.names, options)
        )

    @cached_property
    def sampled(self) -> Indices:
        """The places of the sample's products."""
        return places_among(self.shared.sample, self.names)

    def listing(self, places: Indices | None = None, pools: Pools | None = None) -> Listing:
        """For the products at these `places`, or all. One at −1 is new, and starts from its
        `pools`."""
        shared = self.shared
        places = np.arange(len(self.names)) if places is None else places
        (family, beta, elasticity), count = shared.options.slope, len(places)
        levels = np.zeros((count, 0), np.intp)
        if pools and len(new := np.flatnonzero(places < 0).tolist()):
            levels = _places(pools, shared.levels, count)
            for name, values in pools.items():
                outcome = "new products start as any would"
                _warn_of_strangers(name, (values[x] for x in new), shared.values[name], outcome)
        return Listing(
            product=places,
            pools=levels,
            full_price=np.full(count, np.nan),
            opening_price=np.full(count, np.nan),
            launch=np.zeros(count),
            family=np.full(count, FAMILY_NAMES.index(family)),
            beta=np.full(count, beta),
            elasticity=np.full(count, elasticity),
        )

    def listed(self, listing: Listing, rows: Any = slice(None)) -> object:
        """Some `rows` of a `listing`, as the engine takes them."""
        return native_columns(listing, rows, assortment=self.products)

    def prices_paid(self, places: Indices) -> PricesPaid:
        """Of the products at these `places`."""
        found = self.products.prices_paid(self.shared.calendar.end)
        return PricesPaid(*(np.append(prices, np.nan)[places] for prices in found))

    def under(self, options: Options) -> Learnt:
        """With other `options`, among those that change nothing that was learnt."""
        clock = (calendar := self.shared.calendar).clock
        calendar = replace(
            calendar, clock=replace(clock, order=clock.order or options.reading.date_order)
        )
        return replace(self, shared=replace(self.shared, calendar=calendar, options=options))
