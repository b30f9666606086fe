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
from .._exports.sales import Sales
from .._exports.stock import Stock
from .._tables.catalogue import Catalogue
from .._tables.cells import Cells, Codes, Indices, Mask
from .._tables.columns import FAMILY_NAMES
from .._tables.splitting import in_runs, rows_by_part
from .learning import Learnt, Pools
from .options import SLOPES, AdviceOptions, Options
from .posted import Agreement, has_whole_prices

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
