"""Simulating a catalogue's products."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._base.arguments import Errors
from .._base.errors import Fault, InvalidInputError, refuse_listed
from .._base.parts import Whole
from .._model.accounts import Shadow
from .._model.goals import Goals
from .._model.noise import Noise
from .._planning.plan_job import piece_of
from .._tables.catalogue import Batch, Catalogue
from .._tables.cells import Indices
from .._tables.checks import read_catalogue
from .._tables.driver import Outcome, each_batch, outcome_of, pursue
from .._tables.groups import over_group
from .._tables.sources import Source, open_catalogue
from .._tables.table import Table
from .policies import PolicyName, believing
from .simulate import Simulation, pooled, simulate

_PRODUCTS_AT_ONCE = 64


def _shapes(catalogue: Catalogue, truth: Catalogue) -> Indices:
    """The shape of each product's true world, which must be valid where the product is."""
    table = catalogue.table
    if truth.table.products.to_list() != table.products.to_list():
        raise truth.table.error("it must have the catalogue's products, in the same order")
    truth.check_values(truth.batches())
    refuse_listed([fault for row, fault in sorted(truth.table.faults.items()) if table.valid[row]])
    shapes = np.zeros(table.size, np.intp)
    for shape, batch in enumerate(truth.batches()):
        shapes[batch.rows] = shape
    split = over_group(catalogue, np.minimum, shapes) < over_group(catalogue, np.maximum, shapes)
    table.refuse(split, "group", catalogue["group"], "of one family and shape in the truth too")
    return shapes


@dataclass(frozen=True)
class Simulating:
    """The job behind `simulate_table`, on a catalogue and perhaps its truth.

    Its results are `products`, with a row for each product and policy, and each policy's `totals`.
    """

    columns: Mapping[str, Any]
    policies: Sequence[PolicyName]
    seed: int
    options: Mapping[str, Any]
    """Those of `simulate`."""
    errors: Errors
    advance: Callable[[int], None]
    """Is told of each batch of products that has been played."""
    goals: Goals

    def _play(
        self, catalogue: Catalogue, truth: Catalogue | None, shadow: Shadow | None, batch: Batch
    ) -> tuple[list[Simulation], Sequence[Fault]]:
        # Each batch has its own draws, and every policy the same ones.
        seeds = np.random.SeedSequence([self.seed, int(batch.rows[0])])
        believed = real = catalogue.get("dispersion", batch.rows)
        real = truth.get("dispersion", batch.rows, real) if truth else real
        is_dispersed = self.options.get("noise") in (None, "negative_binomial")
        world: dict[str, Any] = {
            "truth": truth.batch(batch.rows).problem if truth else None,
            "dispersion": real if is_dispersed else None,
            "seed": int(seeds.generate_state(1, np.uint64)[0]),
        }
        policies = (believing(x, 1.0 if believed is None else believed) for x in self.policies)
        try:
            play = partial(simulate, batch.problem._steered(shadow), rules=batch.rules)
            results = [play(policy, **world, **self.options) for policy in policies]
        except InvalidInputError as error:
            catalogue.table.faults.clear()
            catalogue.add_faults(batch, error.faults)
            refuse_listed(catalogue.table.listed_faults())
            raise
        self.advance(len(batch.rows))
        return results, ()

    def __call__(self, *part: Table) -> Outcome:
        catalogue, *others = (read_catalogue(table, self.columns) for table in part)
        table, truth = catalogue.table, next(iter(others), None)
        catalogue.check_values(catalogue.batches())
        keys = [
            *([_shapes(catalogue, truth)] if truth else []),
            over_group(catalogue, np.minimum, np.arange(table.size)) // _PRODUCTS_AT_ONCE,
        ]
        piece = partial(piece_of, self.options.get("threads"))
        goals, _ = pursue(self.goals, catalogue, catalogue.batches(), self.errors, piece)
        play = partial(self._play, catalogue, truth, goals.shadow)
        played = list(each_batch(catalogue, catalogue.batches(*keys), self.errors, play))
        if not played and not table.faults:
            raise table.error("there is no valid product to simulate")
        if not played:
            return outcome_of(table, {}, {})
        stocks = [batch.problem.stock for batch, _ in played]
        by_policy = list(zip(*(results for _, results in played), strict=True))
        rows = np.tile(np.concatenate([batch.rows for batch, _ in played]), len(by_policy))
        parts = [x._columns() for each in by_policy for x in each]
        order = np.argsort(rows, kind="stable")
        columns = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
        products = table.output(table.series("product")[rows[order]], columns)
        totals = [pooled(x, stocks) for x in by_policy]
        return outcome_of(table, {"products": products, "totals": totals}, {})


def simulate_table(
    catalogue: Source,
    truth: Source | None,
    *,
    policies: Sequence[PolicyName],
    seed: int,
    runs: int,
    noise: Noise | None,
    scale: int,
    **columns: Any,
) -> None:
    """The verb behind `demandshift simulate`, whose sources take the results."""
    goals, errors = Goals.take(columns), columns.pop("errors", "raise")
    options = {
        "runs": runs,
        "noise": noise,
        "scale": scale,
        "threads": columns.pop("threads", None),
    }
    first, *rest = (open_catalogue(x, None, columns) for x in (catalogue, truth) if x)
    tables = [x.whole() for x in (first, *rest)]

    def advance(products: int) -> None:
        first.deliver("played", (products, tables[0].size))

    first.results(
        Simulating(columns, policies, seed, options, errors, advance, goals), Whole(tables), []
    )
