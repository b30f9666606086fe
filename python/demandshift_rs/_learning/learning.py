"""The two stages of learning: what products share, from a sample; then each product alone."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .. import _core
from .._base.arguments import Errors, Floats, check_choice, check_errors, floats, thread_count
from .._base.errors import InvalidInputError, note, refusal, warn
from .._history.account import tell_columns, tell_left_out
from .._history.calendar import Calendar
from .._history.headers import Columns, choose
from .._history.options import Reading, listed, option
from .._history.rows import SAMPLE, Rows, Survey
from .._model.curves import FAMILIES
from .._tables.catalogue import option_cells
from .._tables.cells import Codes, Indices, coded
from .._tables.columns import canonical
from .._tables.table import Table

_SAMPLE_RECORDS = 520_000
_LEAST_SAMPLE = 500
MOSTLY_ASSUMED = 0.5


@dataclass(frozen=True)
class Options:
    """Those of `learn`, checked."""

    reading: Reading
    family: str
    pool: list[str]
    controls: list[str]
    at: list[float]
    """For each control; NaN for as it usually was."""
    threads: int | None
    errors: Errors
    columns: dict[str, Any]

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        given = {name: value for name, value in options.items() if value is not None}
        family, errors = given.pop("family", "loglinear"), given.pop("errors", "raise")
        check_choice("family", family, FAMILIES)
        check_errors(errors)
        pool, controls = (
            list(map(canonical, listed(name, given.pop(name, ())))) for name in ("pool", "controls")
        )
        if not isinstance(at := given.pop("at", {}), Mapping):
            raise refusal("at", at, "a mapping from names to values")
        pins = dict.fromkeys(controls, np.nan)
        for name, value in at.items():
            pin = floats(f"at[{name!r}]", value, flags=True)
            if canonical(name) not in pins or pin.ndim or not np.isfinite(pin):
                raise refusal(f"at[{name!r}]", value, "a finite number, for one of the controls")
            pins[canonical(name)] = float(pin)
        threads, reading = thread_count(given.pop("threads", None)), Reading.take(given)
        if reading.rows == "periods":
            raise refusal("rows", reading.rows, "lines or totals, since a level needs the dates")
        for name, value in given.items():
            number = float(option_cells(name, value).values[0])
            if (
                name in ("beta", "elasticity")
                and not 0 < (abs(number) if name != "beta" else number) < np.inf
            ):
                raise refusal(name, value, SLOPES[name])
        return cls(reading, family, pool, controls, [*pins.values()], threads, errors, given)

    def choose(self, headers: Collection[object]) -> Columns:
        return choose(headers, self.reading, self.controls)

    def read(self, table: Table) -> Rows:
        with table.naming():
            columns = self.choose(table.frame.columns)
        for name in self.pool:
            table.series(name)
        return Rows(table, columns, self.controls)


SLOPES = {"beta": "a finite number above 0", "elasticity": "a finite number other than 0"}


@dataclass(frozen=True)
class Given:
    """What the user says of the curves: for each of `names`, and last for every other product."""

    names: list[str]
    families: list[str]
    beta: Floats
    elasticity: Floats

    @classmethod
    def of(cls, options: Options) -> Given:
        beta, elasticity = (np.array([options.columns.get(x, np.nan)], float) for x in SLOPES)
        return cls([], [options.family], beta, elasticity)


@dataclass(frozen=True)
class Products:
    """As the engine takes them."""

    history: _core.History
    groups: list[Indices]
    families: list[str]
    beta: Floats
    elasticity: Floats


def _pool_values(rows: Rows, products: Codes, column: str) -> list[str | None]:
    """Each product's value. Of several it takes the first in the alphabet."""
    values = coded(rows.table.flat(column))
    values = values.among(sorted(values.names))
    first = np.full(len(products.names), len(values.names), np.int32)
    known = (products.codes >= 0) & (values.codes >= 0)
    np.minimum.at(first, products.codes[known], values.codes[known])
    names = [*values.names, None]
    return [names[code] for code in first.tolist()]


@dataclass(frozen=True)
class Selection:
    """Some of an export's products, ready to be summed into periods."""

    export: _core.Export
    pools: list[list[str | None]]
    given: Given

    @classmethod
    def of(
        cls, rows: Rows, names: Sequence[str], calendar: Calendar, options: Options, given: Given
    ) -> Selection:
        places = calendar.places(rows)
        products = rows.products.among(names)
        at = Codes(np.arange(len(names)), list(names)).among(given.names).codes
        families = [given.families[place] for place in at.tolist()]
        return cls(
            rows.export(products, places),
            [_pool_values(rows, products, column) for column in options.pool],
            Given(list(names), families, given.beta[at], given.elasticity[at]),
        )

    def levels(self) -> list[list[str]]:
        return [sorted({value for value in pool if value is not None}) for pool in self.pools]

    def products(self, history: _core.History, levels: list[list[str]]) -> Products:
        groups = []
        for pool, names in zip(self.pools, levels, strict=True):
            place: dict[str | None, int] = {name: index for index, name in enumerate(names)}
            groups.append(np.array([place.get(value, -1) for value in pool], np.int64))
        given = self.given
        return Products(history, groups, given.families, given.beta, given.elasticity)


def prepare(
    survey: Survey, rows: Rows, options: Options, given: Given
) -> tuple[Calendar, Selection]:
    """The calendar and the sample. `rows` must hold all the rows of the survey's sample."""
    with rows.table.naming():
        calendar = Calendar.of(survey, rows, options.reading)
    calendar.places(rows)
    if options.errors == "raise":
        rows.table.report_rows("raise")
    if not any(survey.units.values()) or not len(calendar.cover):
        left_out = "".join(f"; {n:,} rows are left out {why}" for why, n in rows.left_out.items())
        advice = f"; name another column with {option('product')}" * (not rows.products.names)
        advice += "; a sale must be a positive quantity" * bool((rows.sales < 0).any())
        raise rows.table.error(f"there are no sales to learn from{left_out}{advice}")
    tell_columns(rows, survey.sample, calendar, options.reading)
    rows.clean(survey.cancelled, set(given.names), net=False)
    count = min(max(_SAMPLE_RECORDS // len(calendar.cover), _LEAST_SAMPLE), SAMPLE)
    return calendar, Selection.of(rows, survey.sample[:count], calendar, options, given)


def learn_shop(
    products: Products, levels: list[list[str]], calendar: Calendar, options: Options
) -> _core.Shop:
    cycles = [] if "traffic" in options.columns else calendar.clock.cycles
    values = list(map(len, levels))
    return _core.Shop.learn(products, values=values, cycles=cycles, threads=options.threads)


@dataclass(frozen=True)
class Shared:
    """All that is needed to learn of any product from its own rows. It is small, and pickles."""

    options: Options
    calendar: Calendar
    cancelled: set[str]
    levels: list[list[str]]
    shop: _core.Shop

    @classmethod
    def learn(cls, survey: Survey, rows: Rows, options: Options, given: Given) -> Shared:
        calendar, sample = prepare(survey, rows, options, given)
        levels = sample.levels()
        products = sample.products(calendar.history(sample.export, options.threads), levels)
        shop = learn_shop(products, levels, calendar, options)
        (fall, rise), (down, up) = shop.hazards, shop.sizes
        note(
            f"in a past period, demand had a {fall:.1%} chance of falling by {1 - down:.0%} and a "
            f"{rise:.1%} chance of rising by {up - 1:.0%}; "
            + (f"it has a season of {shop.cycle} periods" if shop.cycle else "no season is used")
        )
        unstated = np.isnan(given.beta) & np.isnan(given.elasticity)
        if (unstated[:-1] if given.names else unstated).any():
            if shop.known < MOSTLY_ASSUMED:
                warn(
                    "the history says little or nothing about how sales answer to price, so an "
                    f"elasticity of {shop.elasticity:.1f} is assumed; give your own with "
                    + option("elasticity")
                )
            else:
                note(f"the typical elasticity is {shop.elasticity:.2f}")
        return cls(options, calendar, survey.cancelled, levels, shop)

    def assess(self, rows: Rows, given: Given) -> Learnt:
        """The model of the products in `rows`, which must be all of their rows."""
        options, calendar = self.options, self.calendar
        rows.clean(self.cancelled, set(given.names), net=False)
        calendar.places(rows)
        present = np.bincount(rows.products.codes[rows.kept], minlength=len(rows.products.names))
        names = [name for name, count in zip(rows.products.names, present, strict=True) if count]
        rows.table.warn_of_near_twins(names)
        selection = Selection.of(rows, names, calendar, options, given)
        rows.table.report_rows(options.errors)
        history = calendar.history(selection.export, options.threads)
        tell_left_out(rows, history)
        products = selection.products(history, self.levels)
        del selection
        native = self.shop.assess(products, options.threads)
        return Learnt(native, names, self, rows.table.frame.implementation, products)


@dataclass(frozen=True)
class Learnt:
    native: _core.Model
    names: list[str]
    shared: Shared
    backend: Any
    """The kind of frame that the history was."""
    products: Products | None = None
    """Their series, for a report. A `Model` does not keep them."""


def learn_table(history: Table, options: Options, given: Given | None = None) -> Learnt:
    if "alpha" in options.columns and "beta" not in options.columns:
        raise InvalidInputError("alpha is given, so beta must be too")
    rows, given = options.read(history), given or Given.of(options)
    return Shared.learn(rows.survey(), rows, options, given).assess(rows, given)
