"""A shop's stock, matched to its sales: each row's product, prices, style and pools."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Floats
from .._base.errors import among_products, refusal, warn
from .._base.options import option
from .._base.parts import Split, Whole
from .._exports.calendar import Calendar
from .._exports.sales import Sales
from .._exports.stock import Stock
from .._tables.catalogue import Catalogue
from .._tables.cells import Cells, Codes, Indices, Mask, places_among
from .._tables.columns import FAMILY_NAMES
from .._tables.splitting import in_runs, rows_by_part
from .learning import Learnt, Pools
from .options import SLOPES, AdviceOptions, Options

_SAME = 0.01
"""Prices within this share of each other agree."""
_LEAST_TAX = 0.04
_MOST_TAX = 0.28
"""The range of what countries add to a shelf price."""
_WHOLE_PRICES = 100
"""Prices that are all whole and usually at least this much are taken to have no cents, as in yen.
Below it they may only be round, and whole steps would be coarse."""
_MOST = 0.7
"""The share of products that must show a ratio for it to be the whole shop's."""


def _agree(one: Floats, other: Floats | float) -> Mask:
    return np.abs(one / other - 1) < _SAME


def _is_running(stock: Stock, calendar: Calendar) -> Mask:
    """Whether each product's sale price holds on the first day that is priced."""
    runs = np.ones(len(stock.products.codes), bool)
    for role, cells in stock.prices.sale_dates.items() if calendar.clock.dated else ():
        column = stock.audit.named(stock.prices.sources[role][0])
        clock = calendar.clock.reading(cells.names, column)
        ahead = np.append(clock.moments(cells.names), np.nan)[cells.codes] - calendar.end - 1
        runs &= ~(ahead > 0 if role == "sale_from" else ahead < 0)
    return runs


def _shown(stock: Stock, calendar: Calendar, unsure: str | None) -> tuple[Floats, Floats]:
    """The posted prices and the regular ones, with the `unsure` column in that role, or in none."""
    prices = dict(stock.prices.values)
    if unsure:
        prices[unsure] = np.where(np.isnan(prices[unsure]), prices["unsure"], prices[unsure])
    posted = np.where(np.isnan(prices["local"]), prices["posted"], prices["local"])
    sale = prices["sale"]
    if stock.prices.sources["sale"]:
        posted = np.where(np.isnan(posted), prices["regular"], posted)
        is_reduced = _is_running(stock, calendar) & ~(sale >= posted) & (sale > 0)
        posted = np.where(is_reduced, sale, posted)
    return posted, prices["regular"]


def has_whole_prices(stated: Sequence[Floats], model: Learnt) -> bool:
    """By the prices that are `stated` of the stock, or without any by the sample's last ones."""
    prices = np.concatenate(stated)
    if not (prices > 0).any():
        prices = model.prices_paid(model.sampled).last
    prices = prices[(prices > 0) & (prices < np.inf)]
    return bool(len(prices) and (prices % 1 == 0).all() and np.median(prices) >= _WHOLE_PRICES)


@dataclass(frozen=True)
class Agreement:
    """How a stock file's prices stand to those of the sales. It is judged on the model's sample, so
    that it does not depend on how the sales are split."""

    unsure: str | None = None
    """What a column such as `Price` turns out to hold: "posted", "regular", or neither."""
    tax: float = 0
    """The share that they include, and the history's do not."""

    @classmethod
    def of(cls, stock: Stock, sold_as: Sequence[str | None], model: Learnt) -> Agreement:
        """`sold_as` has each row's name in the sales."""
        prices, calendar = stock.prices, model.shared.calendar
        if not any(prices.sources.values()):
            return cls()
        places = places_among(sold_as, model.names)
        judged, paid = np.isin(places, model.sampled), model.prices_paid(places)
        last, highest = paid.last, paid.highest
        posted, regular = _shown(stock, calendar, "posted")
        listed = np.fmax(posted, regular)
        judged &= (listed > 0) & (last > 0)
        tax = 0.0
        if judged.any() and model.shared.options.reading.tax is None and not prices.is_taxed_alike:
            ratios = (listed / highest)[judged]
            ratio = float(np.quantile(ratios, 0.5, method="lower"))
            # A list price that was never charged is no sign of tax.
            is_dearer = ~(posted <= last * (1 + _SAME))[judged]
            is_common = (_agree(ratios, ratio) & is_dearer).mean() >= _MOST
            if is_common and _LEAST_TAX < ratio - 1 < _MOST_TAX:
                tax = round(ratio - 1, 3)
        shown, reduced = (
            prices.values["unsure"] / (1 + tax),
            judged & (last < (1 - _SAME) * highest),
        )
        unsure = None
        if (judged := judged & (shown > 0)).any() and (
            _agree(shown, last) | _agree(shown, highest)
        )[judged].mean() >= 0.5:
            is_list = reduced.any() and not (shown < (1 - _SAME) * highest)[reduced].any()
            unsure = "regular" if is_list and not prices.sources["sale"] else "posted"
        return cls(unsure, float(tax))

    def prices(self, stock: Stock, calendar: Calendar) -> tuple[Floats, Floats]:
        """Each row's posted price and its regular one, as the history would have them."""
        posted, regular = _shown(stock, calendar, self.unsure)
        if not self.tax:
            return posted, regular
        return (posted / (1 + self.tax)).round(2), (regular / (1 + self.tax)).round(2)

    @property
    def warnings(self) -> list[str]:
        if not self.tax:
            return []
        return [
            f"its prices are {self.tax:.1%} above those of the history, as if only they included "
            "tax (VAT). So the advice is without tax, and is no shelf price; for shelf prices give "
            f"{100 * self.tax:g}% with {option('tax')}, or 0 if the prices have simply risen"
        ]

    def tell(self, stock: Stock) -> None:
        found = {role: list(names) for role, names in stock.prices.sources.items()}
        if self.unsure:
            found[self.unsure] += found.pop("unsure")
        roles = {
            "the posted price": found["posted"] + found["sale"],
            "the full price": found["regular"],
            "the cost": found["cost"],
        }
        said = [f"took {role} from {' and '.join(map(repr, x))}" for role, x in roles.items() if x]
        for name in found.get("unsure", ()):
            said.append(f"{name!r} is not used, since it is not what the history charged")
        if said:
            stock.audit.note("; ".join(said))
        for warning in self.warnings:
            stock.audit.warn(warning)


_LEARNABLE = FAMILY_NAMES[:-1]


def with_stocks_pools(sales: Sales, stock: Stock, pools: Sequence[str]) -> Sales:
    """The products that have no value in these `pools` take the stock's. Past ones stay in none."""
    if not (pools := [x for x in pools if stock.has(x)]):
        return sales
    places, labels = stock.places_in(sales.names).tolist(), dict(sales.labels)
    for pool in pools:
        pairs = zip(places, stock.labels(pool).each().tolist(), strict=True)
        labels[pool] = {sales.names[x]: y for x, y in pairs if x >= 0 and y} | labels.get(pool, {})
    return replace(sales, labels=labels)


def _labels(stock: Stock, name: str, known: Sequence[str | None]) -> Codes:
    """Each row's value in the column `name`; where that is blank, its product's `known` one."""
    texts = np.array(known, object)
    if stock.has(name):
        own = stock.labels(name)
        texts = np.where(own.codes >= 0, own.each(), texts)
    return Codes.of(texts.tolist())


def _check_demand(catalogue: Catalogue, has_curve: Mask, family: str) -> None:
    """What the rows say of a demand that is otherwise learnt."""
    for name, allowed in SLOPES.items():
        size = catalogue[name].values if name == "beta" else np.abs(catalogue[name].values)
        bad = catalogue[name].given & ~((size > 0) & (size < np.inf))
        catalogue.refuse(bad & ~has_curve, name, allowed)
    catalogue.fill("family", Cells.of([family]))
    families = catalogue.family()
    if (replaced := ((families < 0) | (families >= len(_LEARNABLE))) & ~has_curve).any():
        # Many a shop has a column of that name for its ranges.
        catalogue.table.warn_of(
            replaced, f"family is no curve that can be learnt, so {family} is used"
        )
        catalogue.fill("family", Cells.of([family]), replaced)
    catalogue.refuse(catalogue["midpoint"].given & ~has_curve, "midpoint", "blank without alpha")


def _check_counts(catalogue: Catalogue, products: Codes) -> None:
    oversold = (catalogue["stock"].values < 0) & np.isfinite(catalogue["stock"].values)
    catalogue.table.warn_of(oversold, "a stock below 0 is taken as none")
    if oversold.any():
        catalogue.fill("stock", Cells.of(0), oversold)
    # Spaces around a name do not tell two products apart here.
    again = (np.bincount(products.codes + 1)[products.codes + 1] > 1) & (products.codes >= 0)
    catalogue.table.refuse_products(again, "in one row only")


def _check_ending(ending: float | None, prices: Floats) -> None:
    """An ending of 99 is far likelier to mean 0.99 where prices are in the tens."""
    if ending and ending >= 1 and (prices > 0).any():
        step, usual = 10 ** len(f"{ending:.0f}"), np.median(prices[prices > 0])
        if 2 * step > usual:
            allowed = f"small beside prices of about {usual:,.0f}; for cents, write it as 0.99"
            raise refusal("ending", ending, allowed)


@dataclass(frozen=True, kw_only=True)
class MatchedStock:
    """Its catalogue has the posted price, the cost and the group, where the user gave none."""

    catalogue: Catalogue
    products: Codes
    sold_as: NDArray[np.object_]
    """Each row's name in the sales, or None."""
    regular: Floats
    """The price that the shop calls the regular one."""
    shows_regular: bool
    """Whether the stock file has a column for that price, so that a blank means no markdown."""
    has_curve: Mask
    """Where the user gave the whole curve."""
    pools: dict[str, Codes]
    sold_pools: dict[str, NDArray[np.object_]]
    """Each row's pools in the sales, under which it was learnt."""
    whole_prices: bool
    agreement: Agreement

    @classmethod
    def of(
        cls, stock: Stock, sales: Sales, model: Learnt, options: Options, terms: AdviceOptions
    ) -> Self:
        """The `model` need have only the sample's products."""
        catalogue, names = stock.catalogue(), stock.products.names
        table = catalogue.table
        has_point = catalogue["price"].given & catalogue["sales"].given
        has_point &= table.read("elasticity", "number").given
        has_curve = catalogue.any_given(["alpha", "grid_prices"]) | has_point
        _check_demand(catalogue, has_curve, options.family)
        _check_counts(catalogue, stock.products)

        places = stock.places_in(sales.names)
        sold_as = np.array([*sales.names, None], object)[places]
        if names and (places < 0).all():
            history = sales.audit.name if sales.audit else "the model"
            warn(
                f"no product in {table.name} is in {history}: one has {names[0]!r} and the other "
                f"{next(iter(sales.names), None)!r}"
            )
        if sold := sorted(stock.uncounted.intersection(sales.names).difference(names)):
            warn(f"there are sales but no count of stock, and so no price, {among_products(sold)}")

        (agreement := Agreement.of(stock, sold_as.tolist(), model)).tell(stock)
        posted, regular = agreement.prices(stock, model.shared.calendar)
        for name, values in (("current_price", posted), ("cost", stock.prices.values["cost"])):
            if (known := (values > 0) & ~table.read(name, "number").given).any():
                catalogue.fill(name, Cells.of(values), known)
        stated = [regular, catalogue["current_price"].values, catalogue["full_price"].values]
        _check_ending(terms.ending, np.append(stated, model.prices_paid(model.sampled).last))

        for name in terms.labels:
            if not stock.has(name) and name not in sales.labels:
                raise table.missing(name, f", which {option('group_by')} names")
            groups = _labels(stock, name, sales.values(name, sold_as.tolist()))
            catalogue.fill("group", groups.cells(), np.ones(table.size, bool))
        sold_pools = {x: sales.values(x, sold_as.tolist()) for x in options.pool}
        return cls(
            catalogue=catalogue,
            products=stock.products,
            sold_as=sold_as,
            regular=regular,
            shows_regular=bool(stock.prices.sources["regular"]),
            has_curve=has_curve,
            pools={name: _labels(stock, name, known) for name, known in sold_pools.items()},
            sold_pools={name: np.array(known, object) for name, known in sold_pools.items()},
            whole_prices=has_whole_prices(stated, model),
            agreement=agreement,
        )

    @property
    def size(self) -> int:
        return self.catalogue.table.size

    @property
    def needs_slope(self) -> bool:
        """Whether any row gives neither a curve nor a slope."""
        return bool((~self.has_curve & ~self.catalogue.any_given(SLOPES)).any())

    @property
    def groups(self) -> Codes:
        cells = self.catalogue["group"]
        return Codes(cells.codes, list(cells.levels))

    @property
    def styles(self) -> Codes:
        """Each row's group, or its product where it has none."""
        return self.groups.otherwise(self.products)

    def pools_of(self, names: Sequence[str]) -> Pools:
        """Of the products that have these `names` in the sales."""
        sold_as = self.sold_as.tolist()
        known = {x: dict(zip(sold_as, y.tolist(), strict=True)) for x, y in self.sold_pools.items()}
        return {pool: list(map(values.get, names)) for pool, values in known.items()}

    def taking(self, rows: Indices) -> Self:
        return replace(
            self,
            catalogue=self.catalogue.copy(rows),
            products=self.products.taking(rows),
            sold_as=self.sold_as[rows],
            regular=self.regular[rows],
            has_curve=self.has_curve[rows],
            pools={name: x.taking(rows) for name, x in self.pools.items()},
            sold_pools={name: x[rows] for name, x in self.sold_pools.items()},
        )

    def split(self, count: int) -> tuple[Split[Self], dict[str, int]]:
        """Into so many parts that hold whole groups; and the part of each name in the sales."""
        numbers, none = in_runs(self.products, self.groups, count), self.taking(np.arange(0))

        def cut(stock: Self) -> dict[int, Self]:
            return {number: stock.taking(rows) for number, rows in rows_by_part(numbers).items()}

        split = Split(Whole(self), cut, lambda pieces: pieces[0] if pieces else none)
        return split, dict(zip(self.sold_as.tolist(), numbers.tolist(), strict=True))
