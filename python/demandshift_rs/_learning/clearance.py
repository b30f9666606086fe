"""The season that a matched stock is to be sold in: its terms, checked, and its requests for
advice."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._base.errors import InvalidInputError, note
from .._base.options import option
from .._core import HALF_CENT
from .._exports.stock import read_deliveries
from .._tables.catalogue import Catalogue, check_groups, over_group
from .._tables.cells import Cells, Indices, Mask, places_among, read_series
from .._tables.checks import check_demand, check_terms, warn_of_magnitudes, warn_of_steps
from .._tables.columns import FAMILY_NAMES, PROBLEM, RULES, TIMING, scenario_of
from .._tables.splitting import rows_by_part
from .._tables.table import Table
from .learning import Learnt, Listing, taking
from .options import AdviceOptions
from .outputs import prior_columns, statements
from .request import AdviceRequest, FreeRules, Shelf, Stated
from .stock import MatchedStock

FURTHEST = 20
"""A number that is beyond the product's price by this factor is no price of it."""
_SAME_LEVEL = 0.02
"""The full price that the sales show may be an average, and so off by this share."""
_FREE_RULES = [x.name for x in fields(FreeRules)]
_TERMS = {"periods", "traffic_repeats", *PROBLEM, *RULES} - {"current_price", "held_for"}
"""The columns that a request takes as they are. The last price and its age are the shelf's."""


def _overrides(catalogue: Catalogue, usual: Floats) -> Floats:
    """NaN where there is none. One member's is its whole group's. `usual` has a price of each."""
    table = catalogue.table
    if "override" not in table.headers:
        return np.full(table.size, np.nan)
    cells = read_series(table.series("override"), "number")
    is_flag = (
        np.isin(cells.values[cells.given], (0, 1)).all() and not np.nanmax(usual, initial=0) < 2
    )
    if is_flag and (cells.given.any() or cells.unreadable):
        warning = f'the column "{table.shown("override")}" holds no price, so it is not used'
        table.warn(warning)
        return np.full(table.size, np.nan)
    prices = table.read("override", "number").values
    with np.errstate(all="ignore"):
        is_far = np.fmax(prices / usual, usual / prices) > FURTHEST
    sound = (prices >= 0.01) & (prices < 1e15) & ~is_far
    allowed = f"blank, or a price within a factor of {FURTHEST} of the product's own"
    table.refuse(cells.given & ~sound, "override", cells, allowed)
    prices = np.where(table.valid, prices, np.nan)
    lowest, highest = (over_group(catalogue, x, prices) for x in (np.fmin, np.fmax))
    table.refuse(
        cells.given & (lowest < highest), "override", cells, "the same throughout its group"
    )
    return np.where(lowest == highest, lowest, np.nan)


def _periods(catalogue: Catalogue) -> Floats:
    """Each row's, within the limits."""
    return np.nan_to_num(catalogue["periods"].values).clip(1, _core.MAX_PERIODS)


def _settle_periods(catalogue: Catalogue, model: Learnt, terms: AdviceOptions) -> Floats:
    """Fills in `periods`, and returns the share of a usual period's trade in each of each row's."""
    calendar, is_dated, shares = model.shared.calendar, ~catalogue["periods"].given, None
    if terms.until is not None:
        if "periods" in model.shared.options.columns:
            raise InvalidInputError("give periods or until, not both")
        shares = calendar.until(terms.until)
        catalogue.fill("periods", Cells.of(len(shares)))
    if "periods" not in catalogue.names:
        raise catalogue.table.missing(
            "periods", f"; add it, or give {option('periods')} or {option('until')}"
        )
    trade = calendar.ahead(longest := int(_periods(catalogue).max(initial=1)))
    if shares is not None:
        trade = np.where(is_dated[:, None], np.resize(shares, longest), trade)
    return np.broadcast_to(trade, (catalogue.table.size, longest))


def _prices_before(
    model: Learnt, places: Indices, styles: Indices, regular: Floats, posted: Floats
) -> Floats:
    """For each row with a `regular` price, the full price that the sales of its style show."""
    rows = np.flatnonzero((regular > 0) & (styles >= 0))
    # Sizes with regular prices of their own are judged apart.
    _, sets = np.unique(styles[rows] + 1j * regular[rows], return_inverse=True)
    members = [rows[own] for own in rows_by_part(sets).values()]
    asked = [
        ([x for x in places[own].tolist() if x >= 0], regular[own[0]], np.fmin.reduce(posted[own]))
        for own in members
    ]
    found = regular.copy()
    found[rows] = np.array(model.products.full_prices(asked, model.shared.options.threads))[sets]
    return np.where(found > regular, found.round(2), regular)


def _regular_prices(stock: MatchedStock, model: Learnt, places: Indices) -> Floats:
    """The shop's own, but where an upload has put the lowest price of 30 days in their place."""
    catalogue, posted = stock.catalogue, stock.catalogue["current_price"].values
    is_open = ~catalogue.table.read("full_price", "number").given
    is_doubtful = is_open & (model.prices_paid(places).highest > stock.regular)
    styles = stock.styles.codes
    asked = np.where(np.isin(styles, styles[is_doubtful]), stock.regular, np.nan)
    regular = np.fmax(stock.regular, _prices_before(model, places, styles, asked, posted))
    if stock.whole_prices:
        regular = regular.round()
    # A full price is a ceiling, and a product that is not reduced may go above its regular one.
    if (is_reduced := is_open & (regular > posted)).any():
        catalogue.fill("full_price", Cells.of(regular), is_reduced)
    return regular


def _top_prices(stock: MatchedStock, model: Learnt, places: Indices, paid: Floats) -> Floats:
    """Each row's usual top price `paid`, unless the shop shows it as not reduced.

    Then a higher price counts only if it was the style's usual one, as it must after an upload has
    filled in the regular price. Otherwise a dearer market would set the full price until that week.
    """
    posted, styles = stock.catalogue["current_price"].values, stock.styles.codes
    is_blank = stock.shows_regular & np.isnan(stock.regular)
    is_asked = is_blank & np.isin(styles, styles[is_blank & (paid > posted)])
    asked = np.where(is_asked, posted, np.nan)
    return np.fmin(paid, _prices_before(model, places, styles, asked, np.zeros(len(asked))))


def _listing(stock: MatchedStock, model: Learnt, places: Indices, launch: Floats) -> Listing:
    catalogue, table = stock.catalogue, stock.catalogue.table
    # A row's own elasticity wins over a beta that is only an option.
    is_elastic = table.read("elasticity", "number").given & ~table.read("beta", "number").given
    families, usual = catalogue.family(), FAMILY_NAMES.index(model.shared.options.family)
    is_named = stock.products.codes >= 0
    full_price = np.fmax(catalogue["full_price"].values, catalogue["current_price"].values)
    return replace(
        model.listing(places, {name: x.each().tolist() for name, x in stock.pools.items()}),
        beta=np.where(table.valid & ~is_elastic, catalogue["beta"].values, np.nan),
        elasticity=np.where(table.valid, catalogue["elasticity"].values, np.nan),
        family=np.where((families >= 0) & (families < len(FAMILY_NAMES) - 1), families, usual),
        full_price=np.where(is_named, full_price, np.nan),
        launch=launch,
    )


def _free_rules(catalogue: Catalogue) -> FreeRules:
    numbers = {}
    for name in ("min_step", "change_cost"):
        cells = catalogue[name]
        sound = (cells.values >= 0) & (cells.values < np.inf)
        catalogue.refuse(cells.given & ~sound, name, "a finite number, 0 or more")
        numbers[name] = np.where(catalogue.table.valid, cells.values, np.nan)
    flags = catalogue["markdown_only"]
    catalogue.refuse(flags.given & ~np.isin(flags.values, (0, 1)), "markdown_only", "true or false")
    return FreeRules(markdown_only=(flags.values == 1).astype(float), **numbers)


def _settle_full_prices(
    stock: MatchedStock, terms: AdviceOptions, usual: Floats, is_priced: Mask, needs_full: bool
) -> Floats:
    """Each row's full price, by default its style's highest `usual` one; and from it, its
    ladder."""
    catalogue, table, full = stock.catalogue, stock.catalogue.table, stock.catalogue["full_price"]
    fine = (full.values >= 0.01) & (full.values < 1e15)
    table.refuse(full.given & ~fine, "full_price", full, "a price from 0.01 to 1e15")
    ceiling = over_group(catalogue, np.fmin, catalogue["max_price"].values)
    seen = over_group(catalogue, np.fmax, usual)
    seen = np.fmin(seen.round() if stock.whole_prices else seen, ceiling).round(2)
    given = over_group(catalogue, np.fmin, full.values)
    base = np.where(np.isnan(given), seen, given)
    # A ladder's top is a ceiling already, and the total of markdowns should leave none out.
    is_mixed = terms.discounts is not None and bool(full.given.any())
    is_top = is_mixed & ~catalogue.any_given(["ladder", "planned_prices"])
    wanted = ~full.given & (base > 0) & (needs_full | is_top | ~np.isnan(given))
    if needs_full or wanted.any():
        catalogue.fill("full_price", Cells.of(base), wanted)
        if np.isnan(given[wanted & ~is_top]).any():
            note("a blank full_price is taken from the history, and is a ceiling too")
    if terms.discounts is not None:
        lacking = np.isnan(base) & is_priced & ~catalogue["ladder"].given
        table.refuse(lacking, "full_price", None, "a price to take the discounts from")
        tops = np.nan_to_num(base, nan=1).clip(0.01, 1e14).round(2)
        catalogue.fill("ladder", Cells.of(terms.ladders(tops, stock.whole_prices)))
    return base


def _stated_demand(
    stock: MatchedStock, model: Learnt, stated: dict[str, Any], has_prior: Mask, trade: Floats
) -> Catalogue:
    """The rows with a curve or a prior of the user's, checked, as a catalogue would have them.

    What such a row leaves out is as in `Model.catalogue`, since a scenario is stated against a
    curve.
    """
    own = stock.catalogue
    catalogue = own.only(own.names - RULES.keys())
    if not (where := stock.has_curve | has_prior).any():
        return catalogue
    is_learnt = has_prior & ~stock.has_curve
    for name in ("family", "alpha", "beta"):
        catalogue.fill(name, Cells.of(stated[name]), is_learnt)
    has_scenarios = own.any_given([x for x in own.names if scenario_of(x) is not None])
    for name, value in prior_columns(model.shared.shop).items():
        given = own.any_given(TIMING) if name == "hazard" else has_scenarios
        catalogue.fill(name, Cells.of(value), where & ~given)
    if (trade != 1).any():
        catalogue.fill("traffic_repeats", Cells.of(1), ~own["traffic"].given)
        catalogue.fill("traffic", Cells.of(trade))
    # Only a prior is the whole group's.
    catalogue.clear("group", ~has_prior)
    check_demand(catalogue, where)
    check_groups(catalogue)
    catalogue.check_values(map(catalogue.batch, catalogue.alike(where=where)))
    return catalogue


@dataclass(frozen=True, kw_only=True)
class Clearance:
    """Each array has a row for each of the stock's."""

    stock: MatchedStock
    model: Learnt
    options: AdviceOptions
    terms: Catalogue
    """The columns that a request takes as they are."""
    demand: Catalogue
    """For the rows with a curve or a prior of the user's."""
    has_prior: Mask
    listing: Listing
    shelf: Shelf
    free_rules: FreeRules
    dispersion: Floats
    trade: Floats
    stated: dict[str, Any]
    """The engine's `Statement` of each product."""
    is_learnt: Mask
    is_unknown: Mask
    """Where there is neither a history, nor a price or a curve to start from."""

    @classmethod
    def of(
        cls, stock: MatchedStock, model: Learnt, options: AdviceOptions, needs_full: bool
    ) -> Clearance:
        """If it `needs_full` prices, as a budget does, those not given are the history's."""
        stock = replace(stock, catalogue=stock.catalogue.copy())
        catalogue, table, shop = stock.catalogue, stock.catalogue.table, model.shared.shop
        places = places_among(stock.sold_as.tolist(), model.names)
        trade = _settle_periods(catalogue, model, options)
        regular = _regular_prices(stock, model, places)
        deliveries = read_deliveries(table, model.shared.calendar)
        listing = _listing(stock, model, places, deliveries.launch)

        of_prior = [x for x in catalogue.names if x in TIMING or scenario_of(x) is not None]
        has_prior = over_group(catalogue, np.maximum, catalogue.any_given(of_prior))
        # A curve in a catalogue's terms is needed only to state a scenario against.
        periods = np.where(has_prior, _periods(catalogue), 0)
        stated = statements(model, listing, periods)
        # A size that has neither a history nor a price has its style's.
        borrowed = over_group(catalogue, np.fmax, stated["full_price"])
        if (np.isnan(stated["full_price"]) & (borrowed > 0)).any():
            listing = replace(listing, full_price=borrowed)
            stated = statements(model, listing, periods)
        is_learnt = ~np.isnan(stated["alpha"]) & ~stock.has_curve
        is_priced = is_learnt | stock.has_curve
        if "group" in catalogue.names:
            catalogue.clear("group", ~is_priced)
        if shop.cycle and stock.has_curve.any():
            year = shop.traffic(model.listed(listing), trade.shape[1])
            trade = trade * np.where(stock.has_curve[:, None], year, 1)

        current, noise = catalogue["current_price"], catalogue["dispersion"]
        sound = (current.values > 0) & (current.values < np.inf)
        catalogue.refuse(current.given & ~sound, "current_price", "a finite number above 0")
        last_price = np.where(current.given, current.values, stated["last_price"])
        override = _overrides(catalogue, np.fmax(last_price, stated["full_price"]))
        warn_of_steps(catalogue)
        free_rules = _free_rules(catalogue)
        top = _top_prices(stock, model, places, stated["full_price"])
        usual = np.fmax(np.where(regular > 0, regular, top), last_price)
        full_price = _settle_full_prices(stock, options, usual, is_priced, needs_full)

        terms = catalogue.only(_TERMS)
        check_terms(terms, _FREE_RULES)
        demand = _stated_demand(stock, model, stated, has_prior & is_priced, trade)
        charged = np.where(stated["last_price"] > 0, stated["last_price"], stated["full_price"])
        warn_of_magnitudes(catalogue.only(catalogue.names - {"current_price"}), charged)
        table.valid &= is_priced
        seen_noise = np.where(stock.has_curve & (stated["rows"] > 0), stated["dispersion"], np.nan)
        return cls(
            stock=stock,
            model=model,
            options=options,
            terms=terms,
            demand=demand,
            has_prior=has_prior,
            listing=listing,
            shelf=Shelf(
                last_price=last_price,
                full_price=full_price,
                held_for=catalogue["held_for"].values,
                override_price=override,
                incoming=deliveries.incoming,
                arrives=deliveries.arrives,
            ),
            free_rules=free_rules,
            dispersion=np.where(noise.given, noise.values, seen_noise),
            trade=trade,
            stated=stated,
            is_learnt=is_learnt,
            is_unknown=~is_priced,
        )

    @property
    def table(self) -> Table:
        return self.terms.table

    def shows_full_price(self, lowest: Floats) -> Mask:
        """Whether next week's advice would find the full price again, if an upload were to put the
        `lowest` one of 30 days in its place."""
        full, places = self.shelf.full_price, self.listing.product
        is_own = self.table.read("full_price", "number").given
        at_risk = np.where(~is_own & (lowest < full - HALF_CENT), lowest, np.nan)
        found = _prices_before(self.model, places, self.stock.styles.codes, at_risk, 0 * at_risk)
        return ~(found < full * (1 - _SAME_LEVEL))

    def _stated(self, rows: Indices, where: Mask) -> list[Stated]:
        if not where[rows].any():
            return []
        among = np.zeros(self.table.size, bool)
        among[rows] = where[rows]
        batches = map(self.demand.batch, self.demand.alike(where=among))
        return [Stated(x.problem, np.searchsorted(rows, x.rows).tolist()) for x in batches]

    def requests(self) -> Iterator[AdviceRequest]:
        """For the valid rows, in sets of one shape."""
        shared = self.model.shared
        for rows in self.terms.alike():
            periods = int(self.terms["periods"].values[rows[0]])
            yield AdviceRequest(
                rows=rows,
                periods=periods,
                terms=self.terms.terms(rows),
                rules=self.terms.rules(rows),
                free_rules=taking(self.free_rules, rows),
                shelf=taking(self.shelf, rows),
                listing=taking(self.listing, rows),
                shop=shared.shop,
                assortment=self.model.products,
                curves=self._stated(rows, self.stock.has_curve),
                priors=self._stated(rows, self.has_prior),
                dispersion=self.dispersion[rows],
                trade=self.trade[rows, :periods],
                ending=self.options.ending,
                whole_prices=self.stock.whole_prices,
                first=len(shared.calendar.cover) - shared.calendar.resumes,
                threads=shared.options.threads,
            )
