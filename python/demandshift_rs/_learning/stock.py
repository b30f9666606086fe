"""The stock table of `advise`, and the options that go with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from .._base.arguments import Floats, as_share, floats
from .._base.errors import among_products, refusal, warn
from .._history.options import option
from .._model.keywords import Day
from .._model.rules import price_ladder
from .._tables.catalogue import Catalogue
from .._tables.cells import Cells, Codes, Indices
from .._tables.columns import FAMILY_NAMES, Kind, canonical, passed_over_in
from .._tables.names import matched, product_codes
from .._tables.stock_columns import Named, choose_stock
from .._tables.stock_file import UNCOUNTED, StockFile
from .._tables.table import Table
from .deliveries import COLUMNS, deliveries
from .learning import Learnt, Listing, pools_of
from .options import SLOPES, Options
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
    return StockFile(table, columns, others, options.pool)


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
        has_point = catalogue["price"].given & catalogue["sales"].given
        has_point &= table.read("elasticity", "number").given
        self.has_curve = catalogue.any_given(["alpha", "grid_prices"]) | has_point
        """Where the user gave the whole curve."""
        for name, allowed in SLOPES.items():
            size = catalogue[name].values if name == "beta" else np.abs(catalogue[name].values)
            bad = catalogue[name].given & ~((size > 0) & (size < np.inf))
            catalogue.refuse(bad & ~self.has_curve, name, allowed)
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
        stray = catalogue["midpoint"].given & ~self.has_curve
        catalogue.refuse(stray, "midpoint", "blank without alpha")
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
            own = self.table.coded(name)
            texts = np.where(own.codes >= 0, own.each(), texts)
        return Codes.of(texts.tolist())

    def group_by(self, name: str, model: Learnt, history: Table | None) -> None:
        """Takes the groups from the stock table's column of this `name`, or else the history's."""
        known = model.pools.get(name, [])
        if name not in self.table.headers and not known:
            if history is None or name not in history.headers:
                raise self.table.missing(name, f", which {option('group_by')} names")
            sold = product_codes(history, self.options.columns_of(history).keys)
            known = pools_of(history, sold.among(model.names), [name])[name]
        groups = self.labels(name, known).cells()
        self.catalogue.fill("group", groups, np.ones(self.table.size, bool))

    def with_pools(self, history: Table) -> Table:
        """`history`, with any pool that only this table has. Other products are in none."""
        lacking = [x for x in self.options.pool if x not in history.headers]
        if not (names := [x for x in lacking if x in self.table.headers]):
            return history
        sold = product_codes(history, self.options.columns_of(history).keys)
        places, rows = places_in(sold.names, self.file), np.full(len(sold.names) + 1, -1)
        rows[places[places >= 0]] = np.flatnonzero(places >= 0)
        values = (np.array([*self.table.coded(x).each(), None], object) for x in names)
        return history.having({x: y[rows[sold.codes]] for x, y in zip(names, values, strict=True)})

    def styles(self) -> tuple[Codes, Codes]:
        """Each row's group; and that, or its product where it has none."""
        cells = self.catalogue["group"]
        groups = Codes(cells.codes, list(cells.levels))
        return groups, groups.otherwise(self.products)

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
        beta = np.where(own, np.nan, catalogue["beta"].values)
        slopes = {"beta": beta, "elasticity": catalogue["elasticity"].values}
        listing |= {name: np.where(table.valid, x, np.nan) for name, x in slopes.items()}
        full_price = np.fmax(catalogue["full_price"].values, catalogue["current_price"].values)
        listing |= {"family": self._families * 1.0, "full_price": full_price}
        return listing | deliveries(table, model.shared.calendar)
