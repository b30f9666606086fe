"""A stock count, completed into a catalogue with what was learnt. What the user gave stays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from .. import _core
from .._base.arguments import Floats, as_share, floats
from .._base.errors import InvalidInputError, among_products, note, refusal, warn
from .._history.options import option
from .._model.keywords import Day
from .._model.rules import price_ladder
from .._tables.catalogue import Catalogue
from .._tables.cells import Cells, Codes, Indices, Mask, coded, is_blank
from .._tables.checks import check_rows
from .._tables.columns import FAMILY_NAMES, TIMING, Kind, canonical, passed_over_in, scenario_of
from .._tables.groups import over_group
from .._tables.names import matched, product_codes
from .._tables.stock_columns import Named, choose_stock
from .._tables.stock_file import UNCOUNTED, StockFile
from .._tables.table import Table
from .deliveries import COLUMNS, deliveries
from .learning import Learnt, Listing, native, pools_of
from .options import SLOPES, Options
from .outputs import prior_columns, statements
from .overrides import overrides
from .posted import Agreement


@dataclass(frozen=True, kw_only=True)
class AdviceOptions:
    """The options of `advise` that are no column."""

    until: Day | None = None
    discounts: Sequence[float] | None = None
    ending: float | None = None
    stock_columns: Named | None = None
    format: int | None = None
    group_by: str | None = None
    holdout: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.group_by, str | None):
            raise refusal("group_by", self.group_by, "the name of a column")
        if self.holdout is not None:
            share = floats("holdout", as_share(self.holdout))
            if share.ndim or not 0 <= share < 1:
                raise refusal("holdout", self.holdout, "a share from 0 to below 1, such as 0.3")
            vars(self)["holdout"] = float(share)
        self.ladders(np.ones(1))

    @classmethod
    def take(cls, options: dict[str, Any], **given: Any) -> Self:
        """With those of the `options` that are its own, which it removes."""
        return cls(**{x.name: options.pop(x.name, None) for x in fields(cls)} | given)

    @property
    def labels(self) -> list[str]:
        """The columns of text that it names."""
        return [canonical(self.group_by)] if self.group_by else []

    def ladders(self, full_prices: Floats) -> Floats:
        given = () if self.discounts is None else self.discounts
        shares = floats("discounts", [*map(as_share, given)] if type(given) is list else given)
        if (shares >= 1).any():
            if ((shares > 0) & (shares < 1)).any() or (shares >= 100).any():
                raise refusal(
                    "discounts", self.discounts, "all shares, or all percentages below 100"
                )
            shares = shares / 100
        return price_ladder(full_prices, shares, ending=self.ending)


def other_columns(options: Options, terms: AdviceOptions) -> dict[str, Kind]:
    """Those of a stock table that a catalogue lacks."""
    labels: dict[str, Kind] = dict.fromkeys([*options.pool, *terms.labels], "text")
    return labels | COLUMNS | {"override": "number"}


def stock_file(table: Table, options: Options, terms: AdviceOptions) -> StockFile:
    others = other_columns(options, terms)
    with table.naming():
        unknown = passed_over_in(terms.format)
        columns = choose_stock(
            table.frame.columns, options.reading.keys(), terms.stock_columns, others, unknown
        )
    return StockFile(table, columns, others)


def places_in(names: Sequence[str], file: StockFile) -> Indices:
    """Each row's product among the `names` of a history, or −1."""
    products, titles = file.products, np.full(len(file.products.names) + 1, None)
    if file.titles is not None:
        titles[products.codes] = file.titles
    found = matched(products.names, titles[:-1].tolist() * (file.titles is not None), names)
    return np.append(found, -1).take(products.codes)


class Stock:
    def __init__(self, table: Table, options: Options, terms: AdviceOptions) -> None:
        self.file, self.options = stock_file(table, options, terms), options
        self.file.tell()
        self.table = table = self.file.tidy
        self.products = self.file.products
        self.catalogue = catalogue = Catalogue(table, options.columns)
        self.regular: Floats = np.full(table.size, np.nan)
        """The price that the shop calls the regular one."""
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
        if (replaced := unlearnable & ~self.has_curve).any():
            # Many a shop has a column of that name for its ranges.
            table.warn_of(
                replaced, f"family is no curve that can be learnt, so {options.family} is used"
            )
            catalogue.fill("family", Cells.of([options.family]), replaced)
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

    @property
    def needs_slope(self) -> bool:
        """Whether any row gives neither a curve nor a slope."""
        return bool((~self.has_curve & ~self.catalogue.any_given(SLOPES)).any())

    def match_to(self, model: Learnt, agreement: Agreement | None = None) -> Agreement:
        """Finds each row's product in the `model`, and takes the prices that the file shows. A part
        of a file is given the `agreement` of the whole."""
        file, catalogue = self.file, self.catalogue
        self.places = places_in(model.names, file)
        uncounted = {file.named.name_of(x) for x in file.left_out.get(UNCOUNTED, ())}
        if sold := sorted(uncounted.intersection(model.names).difference(self.products.names)):
            warn(f"there are sales but no count of stock, and so no price, {among_products(sold)}")
        if agreement is None:
            (agreement := Agreement.of(file, self.places, model)).tell(file)
        posted, self.regular = agreement.prices(file, model.shared.calendar)
        # A full price is a ceiling, and a product that is not reduced may go above its regular one.
        full = np.where(self.regular > posted, self.regular, np.nan)
        for name, values in (
            ("current_price", posted),
            ("full_price", full),
            ("cost", file.prices["cost"]),
        ):
            if (known := (values > 0) & ~self.table.read(name, "number").given).any():
                catalogue.fill(name, Cells.of(values), known)
        return agreement

    def labels(self, name: str, known: Sequence[str | None]) -> Codes:
        """Each row's value in the column `name`; where that is blank, its product's `known` one."""
        texts = np.array([*known, None], object)[self.places if len(known) else self.places * 0]
        if name in self.table.headers:
            own = coded(self.table.flat(name))
            texts = np.where(own.codes >= 0, own.each(), texts)
        names = [x for x in dict.fromkeys(texts.tolist()) if not is_blank(x, "text")]
        return Codes(np.arange(len(texts)), texts.tolist()).among(names)

    def group_by(self, name: str, model: Learnt, history: Table | None) -> None:
        """Takes the groups from the stock table's column of this `name`, or else the history's."""
        known = model.pools.get(name, [])
        if name not in self.table.headers and not known:
            if history is None or name not in history.headers:
                raise self.table.missing(name, f", which {option('group_by')} names")
            sold = product_codes(history, self.options.choose(history.frame.columns).keys)
            known = pools_of(history, sold.among(model.names), [name])[name]
        groups = self.labels(name, known)
        cells = Cells(
            np.where(groups.codes < 0, np.nan, groups.codes), groups.codes >= 0, groups.names
        )
        self.catalogue.fill("group", cells, np.ones(self.table.size, bool))

    def styles(self) -> tuple[Codes, Codes]:
        """Each row's group; and that, or its product where it has none."""
        cells, products = self.catalogue["group"], self.products
        groups = Codes(cells.codes, list(cells.levels))
        alone = np.where(products.codes < 0, -1, len(groups.names) + products.codes)
        return groups, Codes(
            np.where(cells.given, groups.codes, alone), [*groups.names, *products.names]
        )

    def listing(self, model: Learnt) -> Listing:
        catalogue, table = self.catalogue, self.table
        places = np.full(len(self.products.names) + 1, -1)
        places[self.products.codes] = self.places
        listing = model.listing(self.products, table, places[:-1])
        # The last entry is for a row without a name.
        blank = {name: np.full((1, *x.shape[1:]), -1.0) for name, x in listing.items()}
        listing = {
            name: np.append(x, blank[name], 0)[self.products.codes] for name, x in listing.items()
        }
        # A row's own elasticity wins over a beta that is only an option.
        own = table.read("elasticity", "number").given & ~table.read("beta", "number").given
        slopes = {
            "beta": np.where(own, np.nan, catalogue["beta"].values),
            "elasticity": catalogue["elasticity"].values,
        }
        listing |= {name: np.where(table.valid, x, np.nan) for name, x in slopes.items()}
        full_price = np.fmax(catalogue["full_price"].values, catalogue["current_price"].values)
        listing |= {"family": self._families * 1.0, "full_price": full_price}
        return listing | deliveries(table, model.shared.calendar)


class CompletedStock:
    """A `Stock` whose catalogue has been filled in from a model, and checked.

    The curves and the prior that are filled in stand for the model's in those checks. `listing`
    tells the engine where they do, and all else that a catalogue cannot hold.
    """

    def __init__(self, stock: Stock, model: Learnt, terms: AdviceOptions, needs_full: bool) -> None:
        """If it `needs_full` prices, as a budget does, those not given are the history's."""
        self.catalogue = catalogue = stock.catalogue
        self.table, self._model, self.terms = stock.table, model, terms
        trade = self._trade(stock.options)
        self.listing = listing = stock.listing(model)
        periods = np.nan_to_num(catalogue["periods"].values).clip(1, _core.MAX_PERIODS)
        scenarios = catalogue.any_given([x for x in catalogue.names if scenario_of(x) is not None])
        own_prior = scenarios | catalogue.any_given(TIMING)
        # The engine has its own curves. Ours matter only beside a curve or a prior of the user's.
        periods *= over_group(catalogue, np.maximum, own_prior | stock.has_curve)
        stated = statements(model, listing, periods)
        # A size that has neither a history nor a price has its style's.
        borrowed = self._highest(stated["full_price"])
        if (np.isnan(stated["full_price"]) & (borrowed > 0)).any():
            listing["full_price"] = borrowed
            stated = statements(model, listing, periods)
        self.stated = stated
        self.learnt: Mask = ~np.isnan(stated["alpha"]) & ~stock.has_curve
        self.unknown: Mask = ~self.learnt & ~stock.has_curve
        """Where there is no curve to be had."""
        current, dispersion = catalogue["current_price"], catalogue["dispersion"]
        self.last_price: Floats = np.where(current.given, current.values, stated["last_price"])
        self.table.refuse(
            current.given & ~((current.values > 0) & (current.values < np.inf)),
            "current_price",
            current,
            "a finite number above 0",
        )
        listing["override"] = overrides(catalogue, np.fmax(self.last_price, stated["full_price"]))
        listing |= {name: self._off_the_ladder(name) for name in ("min_step", "change_cost")}
        seen_noise = np.where(stock.has_curve & (stated["rows"] > 0), stated["dispersion"], np.nan)
        listing |= {
            "last_price": self.last_price,
            "held_for": catalogue["held_for"].values,
            "markdown_only": (catalogue["markdown_only"].values == 1) * 1.0,
            "dispersion": np.where(dispersion.given, dispersion.values, seen_noise),
            "own_curve": stock.has_curve.astype(float),
            "own_prior": own_prior.astype(float),
            "own_traffic": catalogue["traffic"].given.astype(float),
        }

        # A product with no curve gets a stand-in, so that the rest of its row is checked.
        catalogue.fill("family", Cells.of(stated["family"]), ~stock.has_curve)
        for name in ("alpha", "beta"):
            catalogue.fill(name, Cells.of(np.where(self.learnt, stated[name], 1)), ~stock.has_curve)
        for name, value in prior_columns(model.shared.shop).items():
            given = catalogue.any_given(TIMING) if name == "hazard" else scenarios
            catalogue.fill(name, Cells.of(value), ~given)
        if model.shared.shop.cycle and stock.has_curve.any():
            year = model.shared.shop.traffic(model.products, native(listing), trade.shape[1])
            trade = trade * np.where(stock.has_curve[:, None], year, 1)
        if (trade != 1).any():
            catalogue.fill("traffic_repeats", Cells.of(1), ~catalogue["traffic"].given)
            catalogue.fill("traffic", Cells.of(trade))
        if "group" in catalogue.names:
            catalogue.clear("group", self.unknown)
        self._add_full_prices(needs_full, stock.regular)
        # The engine goes on from the last price, and keeps to markdowns off a ladder too.
        for name in catalogue.names & {"current_price", "held_for"}:
            catalogue.clear(name, np.ones(self.table.size, bool))
        catalogue.fill(
            "markdown_only",
            Cells.of(0),
            (listing["markdown_only"] == 1) & ~catalogue["ladder"].given,
        )
        check_rows(catalogue, stated["last_price"])
        self.table.valid &= ~self.unknown

    def _off_the_ladder(self, name: str) -> Floats:
        """Each row's value of the rule `name`, which holds for free prices too. It is cleared from
        the catalogue's rows that will have no ladder."""
        catalogue, cells = self.catalogue, self.catalogue[name]
        self.table.refuse(
            cells.given & ~((cells.values >= 0) & (cells.values < np.inf)),
            name,
            cells,
            "a finite number, 0 or more",
        )
        if name in catalogue.names and self.terms.discounts is None:
            catalogue.clear(name, ~catalogue["ladder"].given)
        return np.where(self.table.valid, cells.values, np.nan)

    def _highest(self, values: Floats) -> Floats:
        return over_group(self.catalogue, np.fmax, values)

    def _lowest(self, values: Floats) -> Floats:
        return over_group(self.catalogue, np.fmin, values)

    def _trade(self, options: Options) -> Floats:
        """Settles `periods`, and returns the share of a usual period's trade in each."""
        catalogue, calendar, until = self.catalogue, self._model.shared.calendar, self.terms.until
        dated, shares = ~catalogue["periods"].given, None
        if until is not None:
            if "periods" in options.columns:
                raise InvalidInputError("give periods or until, not both")
            shares = calendar.until(until)
            catalogue.fill("periods", Cells.of(len(shares)))
        if "periods" not in catalogue.names:
            raise self.table.missing(
                "periods", f"; add it, or give {option('periods')} or {option('until')}"
            )
        longest = int(
            np.nan_to_num(catalogue["periods"].values).clip(1, _core.MAX_PERIODS).max(initial=1)
        )
        trade = calendar.ahead(longest)[None]
        return (
            trade if shares is None else np.where(dated[:, None], np.resize(shares, longest), trade)
        )

    def _add_full_prices(self, needs_full: bool, regular: Floats) -> None:
        """Settles each row's full price, and builds its ladder from the discounts."""
        catalogue, full = self.catalogue, self.catalogue["full_price"]
        fine = (full.values >= 0.01) & (full.values < 1e15)
        self.table.refuse(full.given & ~fine, "full_price", full, "a price from 0.01 to 1e15")
        usual = np.where(regular > 0, regular, self.stated["full_price"])
        seen = self._highest(np.fmax(usual, self.last_price))
        seen = np.fmin(seen, self._lowest(catalogue["max_price"].values)).round(2)
        base = np.where(np.isnan(given := self._lowest(full.values)), seen, given)
        self.full_price: Floats = base
        wanted = ~full.given & (base > 0) & (needs_full | ~np.isnan(given))
        if needs_full or wanted.any():
            catalogue.fill("full_price", Cells.of(base), wanted)
            if np.isnan(given[wanted]).any():
                note("a blank full_price is taken from the history, and is a ceiling too")
        if self.terms.discounts is not None:
            lacking = np.isnan(base) & ~self.unknown & ~catalogue["ladder"].given
            self.table.refuse(lacking, "full_price", None, "a price to take the discounts from")
            rungs = self.terms.ladders(np.nan_to_num(base, nan=1).clip(0.01, 1e14).round(2))
            catalogue.fill("ladder", Cells.of(rungs))
