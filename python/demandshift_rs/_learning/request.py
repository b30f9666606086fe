"""All that the engine needs to advise on some rows. It pickles, for a cluster's workers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from .. import _core
from .._base.arguments import Floats, Input
from .._base.errors import Fault
from .._model.goals import Accounts, Shadow, Totals, totals_of
from .._model.problem import Problem
from .._model.rules import Rules, native_rules
from .._tables.cells import Indices
from .learning import Listing, native_columns


@dataclass(frozen=True, kw_only=True)
class Shelf:
    """What is on the shelf, and on its way there. The engine's `Shelf` describes each column."""

    last_price: Floats
    full_price: Floats
    held_for: Floats
    override_price: Floats
    incoming: Floats
    arrives: Floats


@dataclass(frozen=True, kw_only=True)
class FreeRules:
    """The rules that hold for prices off a ladder too."""

    markdown_only: Floats
    min_step: Floats
    change_cost: Floats


@dataclass(frozen=True)
class Stated:
    """Demand as the user has stated it."""

    problem: Problem
    products: list[int]
    """The positions of its products in the request."""


@dataclass(frozen=True, kw_only=True)
class AdviceRequest:
    """The engine's `Request` describes each field."""

    rows: Indices
    """Those of the stock table that it is for."""
    periods: int
    terms: dict[str, Floats]
    """The fields of a `Problem`, apart from its curves and its prior."""
    rules: Rules | None
    free_rules: FreeRules
    shelf: Shelf
    listing: Listing
    shop: _core.Shop
    assortment: _core.Assortment
    curves: list[Stated]
    priors: list[Stated]
    dispersion: Floats
    trade: Floats
    ending: float | None
    whole_prices: bool
    first: int
    threads: int | None

    def native(self) -> object:
        def column(values: Floats) -> Input:
            return _core.Column(np.array(values, float), True)

        own = {
            "terms": {name: column(values) for name, values in self.terms.items()},
            "rules": native_rules(self.rules),
            "free_rules": native_columns(self.free_rules),
            "shelf": native_columns(self.shelf),
            "listing": native_columns(self.listing, assortment=self.assortment),
            "curves": [(x.problem._native, x.products) for x in self.curves],
            "priors": [(x.problem._native, x.products) for x in self.priors],
            "dispersion": column(self.dispersion),
            "trade": column(self.trade),
        }
        return SimpleNamespace(**vars(self) | own)

    def faults(self) -> Sequence[Fault]:
        return _core.check_advice(self.native())

    def accounts(self, shadow: Shadow, own: float | None = None) -> Accounts:
        return _core.measure_advice(self.native(), (shadow, own))

    def totals(self, shadow: Shadow) -> Totals:
        return totals_of(self.accounts(shadow), stepwise=True)
