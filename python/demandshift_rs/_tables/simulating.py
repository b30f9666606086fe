"""Simulating a catalogue's products."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arguments import Errors
from .._errors import InvalidInputError, refuse_listed
from .._policies import PolicyName, believing
from .._simulate import Simulation, pooled, simulate
from .catalogue import Batch, Catalogue
from .table import report

_PRODUCTS_AT_ONCE = 64


def _pairs(
    catalogue: Catalogue, truth: Catalogue | None, errors: Errors
) -> list[tuple[Batch, Batch | None]]:
    """Batches of valid products, each with the same rows of the true world."""
    table = catalogue.table
    catalogue.check_values(catalogue.batches())
    report(table.listed_faults(), errors)
    shapes = np.zeros(table.size, np.intp)
    if truth is not None:
        if truth.table.products.to_list() != table.products.to_list():
            raise truth.table.error("it must have the catalogue's products, in the same order")
        truth.check_values(truth.batches())
        refuse_listed(
            [fault for row, fault in sorted(truth.table.faults.items()) if table.valid[row]]
        )
        for shape, batch in enumerate(truth.batches()):
            shapes[batch.rows] = shape
    batches = catalogue.batches(shapes, np.arange(table.size) // _PRODUCTS_AT_ONCE)
    return [(batch, truth.batch(batch.rows) if truth else None) for batch in batches]


def simulate_catalogue(
    catalogue: Catalogue,
    truth: Catalogue | None,
    policies: Sequence[PolicyName],
    errors: Errors,
    advance: Callable[[int], None],
    *,
    seed: int,
    **options: Any,
) -> tuple[Any, list[Simulation]]:
    """A table with a row for each product and policy, and each policy's result as a whole."""
    table, pairs = catalogue.table, _pairs(catalogue, truth, errors)
    if not pairs:
        raise table.error("there is no valid product to simulate")
    rows, parts, wholes = [], [], []
    for policy in policies:
        results = []
        for batch, real in pairs:
            # Each batch has its own draws, and every policy the same ones.
            key = int(
                np.random.SeedSequence([seed, int(batch.rows[0])]).generate_state(1, np.uint64)[0]
            )
            believed = catalogue.get("dispersion", batch.rows, 1.0)
            dispersion = catalogue.get("dispersion", batch.rows)
            dispersion = truth.get("dispersion", batch.rows, dispersion) if truth else dispersion
            counts = options.get("noise") in (None, "negative_binomial")
            try:
                result = simulate(
                    batch.problem,
                    believing(policy, believed),
                    truth=real.problem if real else None,
                    rules=batch.rules,
                    dispersion=dispersion if counts else None,
                    seed=key,
                    **options,
                )
            except InvalidInputError as error:
                table.faults.clear()
                catalogue.add_faults(batch, error.faults)
                refuse_listed(table.listed_faults())
                raise
            results.append((result, batch.problem.stock))
            rows.append(batch.rows)
            parts.append(result._columns())
            advance(len(batch.rows))
        wholes.append(pooled(results))
    every = np.concatenate(rows)
    order = np.argsort(every, kind="stable")
    columns = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
    return table.output(table.series("product")[every[order]], columns), wholes
