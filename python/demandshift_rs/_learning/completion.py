"""A stock table, completed into a catalogue with what was learnt. What the user gave stays."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._base.errors import InvalidInputError, note
from .._history.options import option
from .._tables.cells import Cells, Mask
from .._tables.checks import check_rows, doubt_steps
from .._tables.columns import TIMING, scenario_of
from .._tables.groups import over_group
from .learning import Learnt
from .options import Options
from .outputs import prior_columns, statements
from .overrides import overrides
from .stock import AdviceOptions, Stock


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
        sound = (current.values > 0) & (current.values < np.inf)
        catalogue.refuse(current.given & ~sound, "current_price", "a finite number above 0")
        listing["override"] = overrides(catalogue, np.fmax(self.last_price, stated["full_price"]))
        doubt_steps(catalogue)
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
            year = model.shared.shop.traffic(model.listed(listing), trade.shape[1])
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
        only_falls = (listing["markdown_only"] == 1) & ~catalogue["ladder"].given
        catalogue.fill("markdown_only", Cells.of(0), only_falls)
        check_rows(catalogue, stated["last_price"])
        self.table.valid &= ~self.unknown

    def _off_the_ladder(self, name: str) -> Floats:
        """Each row's value of the rule `name`, which holds for free prices too. It is cleared from
        the catalogue's rows that will have no ladder."""
        catalogue, cells = self.catalogue, self.catalogue[name]
        sound = (cells.values >= 0) & (cells.values < np.inf)
        catalogue.refuse(cells.given & ~sound, name, "a finite number, 0 or more")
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
        # A ladder's top is a ceiling already, and the total of markdowns should leave none out.
        is_mixed = self.terms.discounts is not None and bool(full.given.any())
        is_top = is_mixed & ~catalogue.any_given(["ladder", "planned_prices"])
        wanted = ~full.given & (base > 0) & (needs_full | is_top | ~np.isnan(given))
        if needs_full or wanted.any():
            catalogue.fill("full_price", Cells.of(base), wanted)
            if np.isnan(given[wanted & ~is_top]).any():
                note("a blank full_price is taken from the history, and is a ceiling too")
        if self.terms.discounts is not None:
            lacking = np.isnan(base) & ~self.unknown & ~catalogue["ladder"].given
            self.table.refuse(lacking, "full_price", None, "a price to take the discounts from")
            rungs = self.terms.ladders(np.nan_to_num(base, nan=1).clip(0.01, 1e14).round(2))
            catalogue.fill("ladder", Cells.of(rungs))
