"""A stock count, completed into a catalogue with what was learnt. What the user gave stays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from .. import _core
from .._base.arguments import Floats, floats
from .._base.errors import InvalidInputError, note, refusal
from .._history.options import Day, option
from .._history.rows import product_codes
from .._model.rules import price_ladder
from .._tables.catalogue import Catalogue
from .._tables.cells import Cells, Indices, Mask
from .._tables.checks import check_rows
from .._tables.columns import FAMILY_NAMES, TIMING, scenario_of
from .._tables.groups import over_group
from .._tables.headers import stock_columns
from .._tables.table import Table
from .learning import SLOPES, Given, Learnt, Options
from .outputs import prior_columns

MARGIN = 0.1
"""With a learnt slope, prices go at most this share beyond the range seen."""


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The options of `advise` that are no column."""

    until: Day | None = None
    discounts: Sequence[float] | None = None
    ending: float | None = None

    def __post_init__(self) -> None:
        self.ladders(np.ones(1))

    @classmethod
    def take(cls, options: dict[str, Any]) -> Self:
        return cls(**{name: options.pop(name, None) for name in ("until", "discounts", "ending")})

    def ladders(self, full_prices: Floats) -> Floats:
        shares = floats("discounts", () if self.discounts is None else self.discounts)
        if (shares >= 1).any():
            if ((shares > 0) & (shares < 1)).any() or (shares >= 100).any():
                raise refusal(
                    "discounts", self.discounts, "all shares, or all percentages below 100"
                )
            shares = shares / 100
        return price_ladder(full_prices, shares, ending=self.ending)


class Stock:
    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        keys, count = stock_columns(list(table.headers), options.reading.keys())
        self.products = product_codes(table, keys)
        for role, name in (("product", keys[0]), ("stock", count)):
            if name and name != role:
                note(str(table.error(f"took {role} from {str(table.headers[name][0])!r}")))
                table.headers[role] = table.headers.pop(name)
        if len(keys) > 1:
            table.rename_products(self.products.each())
        self.catalogue = catalogue = Catalogue(table, options.columns)
        catalogue.fill("family", Cells.of([options.family]))
        self.has_curve = catalogue.any_given(["alpha", "grid_prices"]) | (
            catalogue["price"].given
            & catalogue["sales"].given
            & table.read("elasticity", "number").given
        )
        """Where the user gave the whole curve."""
        for name, allowed in SLOPES.items():
            size = catalogue[name].values if name == "beta" else np.abs(catalogue[name].values)
            bad = catalogue[name].given & ~((size > 0) & (size < np.inf))
            table.refuse(bad & ~self.has_curve, name, catalogue[name], allowed)
        family, learnable = catalogue.family(), FAMILY_NAMES[:-1]
        unlearnable = (family < 0) | (family >= len(learnable))
        if (unlearnable := unlearnable & ~self.has_curve).any():
            # Many a shop has a column of that name for its ranges.
            table.warn_of(
                unlearnable, f"family is no curve that can be learnt, so {options.family} is used"
            )
            catalogue.fill("family", Cells.of([options.family]), unlearnable)
        unlearnable |= (family < 0) | (family >= len(learnable))
        oversold = (catalogue["stock"].values < 0) & np.isfinite(catalogue["stock"].values)
        table.warn_of(oversold, "a stock below 0 is taken as none")
        if oversold.any():
            catalogue.fill("stock", Cells.of(0), oversold)
        self._families = np.where(unlearnable, learnable.index(options.family), family)
        midpoint = catalogue["midpoint"]
        table.refuse(midpoint.given & ~self.has_curve, "midpoint", midpoint, "blank without alpha")
        # Spaces around a name do not tell two products apart here.
        codes = self.products.codes
        again = (np.bincount(codes + 1)[codes + 1] > 1) & (codes >= 0)
        table.refuse_products(again, "in one row only")

    def given(self) -> Given:
        rows = np.flatnonzero(self.table.valid & (self.products.codes >= 0))
        shared, catalogue = Given.of(self.options), self.catalogue
        # A row's own elasticity wins over a beta that is only an option.
        own = (
            self.table.read("elasticity", "number").given & ~self.table.read("beta", "number").given
        )
        return Given(
            [self.products.names[code] for code in self.products.codes[rows].tolist()],
            [*(FAMILY_NAMES[code] for code in self._families[rows].tolist()), *shared.families],
            np.append(np.where(own, np.nan, catalogue["beta"].values)[rows], shared.beta),
            np.append(catalogue["elasticity"].values[rows], shared.elasticity),
        )


class Completed:
    """A `Stock` whose catalogue has been filled in from a model, and checked."""

    def __init__(self, stock: Stock, model: Learnt, terms: Terms, needs_full: bool) -> None:
        """If it `needs_full` prices, as a budget does, those not given are the history's."""
        self.catalogue = catalogue = stock.catalogue
        self.table, shared = stock.table, model.shared
        if terms.until is not None:
            if "periods" in stock.options.columns:
                raise InvalidInputError("give periods or until, not both")
            trade = shared.calendar.until(terms.until)
            dated = ~catalogue["periods"].given
            catalogue.fill("periods", Cells.of(len(trade)))
        if "periods" not in catalogue.names:
            raise self.table.missing(
                "periods", f"; add it, or give {option('periods')} or {option('until')}"
            )
        self.places: Indices = stock.products.among(model.names).codes.astype(np.int64)
        periods = np.nan_to_num(catalogue["periods"].values).clip(1, _core.MAX_PERIODS)
        self.stated = stated = model.native.state(self.places, periods, stock.options.at)
        self.learnt: Mask = ~np.isnan(stated["alpha"]) & ~stock.has_curve
        self.unknown: Mask = ~self.learnt & ~stock.has_curve
        """Where there is no curve to be had."""
        self.last_price: Floats = np.where(
            catalogue["current_price"].given,
            catalogue["current_price"].values,
            stated["last_price"],
        )

        constant = catalogue.family() == FAMILY_NAMES.index("elasticity")
        self.inelastic: Mask = self.learnt & constant & (stated["elasticity"] >= -1)
        """Where no price is too high. Under the other families, the curve says when one is."""
        # A product with no curve gets a stand-in, so that the rest of its row is checked.
        families = np.where(self.learnt, np.array(stated["family"], object), "loglinear")
        catalogue.fill("family", Cells.of(families), ~stock.has_curve)
        for name in ("alpha", "beta"):
            catalogue.fill(name, Cells.of(np.where(self.learnt, stated[name], 1)), ~stock.has_curve)
        catalogue.fill("hazard", Cells.of(sum(shared.shop.hazards)), ~catalogue.any_given(TIMING))
        lacking = ~catalogue.any_given([x for x in catalogue.names if scenario_of(x) is not None])
        for name, value in prior_columns(shared.shop).items():
            catalogue.fill(name, Cells.of(value), lacking)
        longest = int(periods.max(initial=1))
        traffic = shared.calendar.ahead(longest)[None]
        if terms.until is not None:
            traffic = np.where(dated[:, None], np.resize(trade, longest), traffic)
        if shared.shop.cycle:
            back = shared.shop.cycle - 1 if shared.calendar.resumes else 0
            traffic = traffic * model.native.traffic(self.places, longest + back)[:, back:]
        if (traffic != 1).any():
            catalogue.fill("traffic_repeats", Cells.of(1), ~catalogue["traffic"].given)
            catalogue.fill("traffic", Cells.of(traffic))
        self.told_noise: Mask = catalogue["dispersion"].given
        if "group" in catalogue.names:
            catalogue.clear("group", self.unknown)
        self._limit_prices(terms, needs_full)
        check_rows(catalogue, stated["last_price"])
        self.table.valid &= ~self.unknown

    def _highest(self, values: Floats) -> Floats:
        return over_group(self.catalogue, np.fmax, values)

    def _lowest(self, values: Floats) -> Floats:
        return over_group(self.catalogue, np.fmin, values)

    def _add_full_prices(self, terms: Terms, last: Floats, needs_full: bool) -> None:
        """And the ladders that `terms` take from them."""
        catalogue, full = self.catalogue, self.catalogue["full_price"]
        fine = (full.values >= 0.01) & (full.values < 1e15)
        self.table.refuse(full.given & ~fine, "full_price", full, "a price from 0.01 to 1e15")
        seen = self._highest(np.fmax(self.stated["full_price"], last))
        seen = np.fmin(seen, self._lowest(catalogue["max_price"].values)).round(2)
        base = np.where(np.isnan(given := self._lowest(full.values)), seen, given)
        wanted = ~full.given & (base > 0) & (needs_full | ~np.isnan(given))
        if needs_full or wanted.any():
            catalogue.fill("full_price", Cells.of(base), wanted)
            if np.isnan(given[wanted]).any():
                note("a blank full_price is taken from the history, and is a ceiling too")
        if terms.discounts is not None:
            lacking = np.isnan(base) & ~self.unknown & ~catalogue["ladder"].given
            self.table.refuse(lacking, "full_price", None, "a price to take the discounts from")
            rungs = terms.ladders(np.nan_to_num(base, nan=1).clip(0.01, 1e14).round(2))
            catalogue.fill("ladder", Cells.of(rungs))

    def _start_ladders(self, last: Floats, allowed: Mask) -> None:
        """Sets the state from which rules go on, where the `last` price is `allowed`."""
        catalogue = self.catalogue
        remembers = (catalogue["markdown_only"].values == 1) | (catalogue["min_hold"].values > 1)
        remembers |= catalogue["max_changes"].values < catalogue["periods"].values
        remembers |= (catalogue["min_step"].values > 0) | (catalogue["change_cost"].values > 0)
        remembers |= catalogue.any_given(["frozen", "max_step"])
        self.remembers: Mask = over_group(catalogue, np.maximum, remembers)
        """Where the price now limits those that may follow."""
        for name in ("current_price", "held_for"):
            catalogue.clear(name, ~self.remembers)
        state = (
            catalogue["ladder"].given & self.remembers & allowed & ~catalogue["current_price"].given
        )
        if state.any():
            catalogue.fill("current_price", Cells.of(last), state)
            same = self.last_price.round(2) == last
            held = self._lowest(np.where(same, self.stated["held_for"], np.nan))
            catalogue.fill("held_for", Cells.of(held), state & ~catalogue["held_for"].given)

    def _refuse_stranded(self, last: Floats, floor: Floats, top: Floats, only_down: Mask) -> None:
        """Marks the rows whose last price is out of bounds, while a rule forbids the way back."""
        catalogue, frozen = self.catalogue, self.catalogue["frozen"]
        rules = {
            "markdown_only": (only_down | (catalogue["markdown_only"].values == 1))
            & (last < floor),
            "max_changes": catalogue["max_changes"].values == 0,
            "frozen": np.array([*(1 in periods for periods in frozen.levels), False])[frozen.codes],
        }
        by_floor, by_ceiling = (catalogue[name].values for name in ("min_price", "max_price"))
        bounds = {
            "min_price": (last < by_floor, "low"),
            "min_margin": ((last < floor) & catalogue["min_margin"].given, "low"),
            "max_price": (last > by_ceiling, "high"),
            "full_price": ((last > top) & (last > catalogue["full_price"].values), "high"),
        }
        for (rule, forbids), (name, (broken, way)) in product(rules.items(), bounds.items()):
            allowed = f"{way} enough for the last price, because of {rule}"
            self.table.refuse(forbids & broken, name, catalogue[name], allowed)

    def _limit_prices(self, terms: Terms, needs_full: bool) -> None:
        """A group goes on from the lowest last price among its members in stock."""
        catalogue, stated, own = self.catalogue, self.stated, self.last_price.round(2)
        last = self._lowest(np.where(catalogue["stock"].values > 0, own, np.nan))
        last = np.where(np.isnan(last), self._lowest(own), last)
        self._add_full_prices(terms, last, needs_full)
        on_ladder, ceiling = catalogue["ladder"].given, catalogue["max_price"].values
        # Off a ladder, to mark down only is to keep under the last price.
        only_down = (catalogue["markdown_only"].values == 1) & ~on_ladder
        catalogue.fill("markdown_only", Cells.of(0), only_down)
        capped = only_down & (last < np.fmin(ceiling, np.inf))
        catalogue.fill("max_price", Cells.of(last), capped)
        top = self._lowest(np.fmin(catalogue["full_price"].values, catalogue["max_price"].values))
        with np.errstate(all="ignore"):
            earning = catalogue["cost"].values / (1 - catalogue["min_margin"].values)
        floor = self._highest(np.fmax(catalogue["min_price"].values, earning.round(9)))
        self._refuse_stranded(last, floor, top, only_down)
        self._start_ladders(last, (last > 0) & ~(last > top) & ~(last < floor))
        self.restarts: Mask = self.remembers & on_ladder & ((last > top) | (last < floor))
        """Where the rules cannot go on from the last price."""

        guessed = self.learnt & ~np.isnan(stated["own_share"]) & ~on_ladder
        low = np.fmin(self._lowest(np.fmin(stated["lowest_price"], last)) * (1 - MARGIN), top)
        high = self._highest(np.fmax(stated["usual_high"], last)) * (1 + MARGIN)
        high = np.fmax(high, np.fmax(floor, 0.01))
        unfloored = np.isnan(self._highest(catalogue["min_price"].values))
        self.low: Floats = np.where(guessed & unfloored & ~(floor > low), low, np.nan)
        self.high: Floats = np.where(
            (guessed | (self.inelastic & ~on_ladder)) & ~np.isfinite(top), high, np.nan
        )
        """With `low`, the bounds that only the range seen sets; elsewhere NaN."""
        for name, bound in (("min_price", self.low), ("max_price", self.high)):
            catalogue.fill(name, Cells.of(bound), ~np.isnan(bound))
        self.low = np.where(self.low == top, np.nan, self.low)
        self.high = np.where(self.high == floor, np.nan, self.high)
        self.given_bounds = {"lowest": floor, "highest": top}
