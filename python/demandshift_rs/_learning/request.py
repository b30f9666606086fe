"""All that the engine needs to advise on one batch. It pickles, for a cluster's workers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .. import _core
from .._model.accounts import Accounts, Shadow
from .._model.goals import Totals, totals_of
from .._model.problem import Problem
from .._model.rules import Rules, native_rules, native_under
from .._tables.catalogue import Batch
from .completion import CompletedStock
from .learning import Learnt, Listing, native
from .stock import AdviceOptions


@dataclass(frozen=True)
class AdviceRequest:
    problem: Problem
    rules: Rules | None
    listing: Listing
    shop: _core.Shop
    assortment: _core.Assortment
    ending: float | None
    first: int
    """The model's period that is priced."""
    threads: int | None

    @classmethod
    def each(
        cls, stock: CompletedStock, model: Learnt, terms: AdviceOptions
    ) -> Callable[[Batch], AdviceRequest]:
        shared = model.shared
        first = len(shared.calendar.cover) - shared.calendar.resumes
        rest = shared.shop, model.products, terms.ending, first, shared.options.threads

        def request(batch: Batch) -> AdviceRequest:
            listing = {name: values[batch.rows] for name, values in stock.listing.items()}
            return cls(batch.problem, batch.rules, listing, *rest)

        return request

    @property
    def columns(self) -> dict[str, object]:
        return native(self.listing) | {"assortment": self.assortment}

    @property
    def native_rules(self) -> _core.Rules | None:
        return native_rules(self.rules)

    def native_problem(self, shadow: Shadow | None, own: float | None = None) -> _core.Problem:
        return native_under(self.problem._steered(shadow, own), self.rules)

    def accounts(self, shadow: Shadow, own: float | None = None) -> Accounts:
        return _core.measure_advice(self, self.native_problem(shadow, own))

    def totals(self, shadow: Shadow) -> Totals:
        return totals_of(self.accounts(shadow), stepwise=True)
