"""Repricing and simulating the products of a catalogue."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._base.arguments import Errors, thread_count
from .._base.errors import Fault, InvalidInputError, refuse_listed
from .._base.labels import Status
from .._base.parts import Parts, Whole
from .._exports.calendar import Calendar
from .._exports.lines import Lines
from .._exports.periods import as_sales_table, is_sales_table, product_keys, season_so_far
from .._exports.query import Query
from .._exports.sales import read_sales
from .._model.goals import Goals, Shadow
from .._planning.plan_job import EXTRAPOLATED, extrapolates, piece_of
from .._tables import splitting
from .._tables.catalogue import Batch, Catalogue, over_group
from .._tables.cells import Cells, Indices, coded
from .._tables.checks import read_catalogue
from .._tables.columns import SALES, meant_in_sales
from .._tables.driver import Outcome, by_row, each_batch, outcome_of, pursue
from .._tables.sources import Frame, Opened, Source, open_catalogue
from .._tables.table import Table
from .policies import Noise, PolicyName, believing
from .reprice import COUNTED, NOTES, SEASON, Season
from .simulate import Simulation, pooled, simulate

ADVICE = ("price", "stock", "change_probability")


def _check_sales(catalogue: Catalogue, sales: Table, owners: Indices) -> dict[str, Cells]:
    """The sales table's columns. `owners` has each row's place in the catalogue, or −1."""
    sales.warn_of_misspellings(SALES, meant_in_sales)
    cells = {name: sales.read(name, kind) for name, kind in SALES.items() if name != "product"}
    period, price, units = cells["period"], cells["price"], cells["sales"]
    sales.refuse(sales.blank_products(), "product", None, "a name")
    sales.refuse_products(owners < 0, "in the catalogue")

    def of_owner(name: str) -> Any:
        return np.append(catalogue[name].values, np.nan)[owners]

    in_season = (
        (period.values >= 1) & (period.values <= 2**31) & ~(period.values > of_owner("periods"))
    )
    whole = in_season & (period.values == np.floor(period.values))
    dated = "" if sales.has_row_numbers else "; are the season's start and length right?"
    sales.refuse(~whole, "period", period, f"a whole number from 1 to the product's periods{dated}")
    sales.refuse(period.values >= of_owner("next_period"), "period", period, "before next_period")
    fine = (price.values >= 0) & np.isfinite(price.values)
    sales.refuse(price.given & ~fine, "price", price, "a finite number, 0 or more")
    sales.refuse(units.given & ~np.isfinite(units.values), "sales", units, "a finite number")
    sales.refuse(
        (units.values > 0) & ~price.given, "price", None, "a number where sales are recorded"
    )
    marks = cells["sold_out"]
    sales.refuse(marks.given & ~np.isin(marks.values, (0, 1)), "sold_out", marks, "true or false")

    rows = np.flatnonzero(sales.valid)
    keys = (owners[rows] << 32) + period.values[rows].astype(np.int64)
    order = np.argsort(keys, kind="stable")
    repeated = np.zeros(sales.size, bool)
    repeated[rows[order[1:]]] = np.diff(keys[order]) == 0
    sales.refuse(repeated, "period", period, "in one row only for each product")
    return cells


def _elapsed(catalogue: Catalogue, owners: Indices, periods: Indices) -> Indices:
    """For each valid product, the periods before the one to price."""
    table, chosen = catalogue.table, catalogue["next_period"]
    fine = (chosen.values >= 1) & (chosen.values == np.floor(chosen.values))
    table.refuse(chosen.given & ~fine, "next_period", chosen, "a whole number, 1 or more")
    latest = np.zeros(table.size, np.intp)
    np.maximum.at(latest, owners, periods)
    elapsed = np.where(
        chosen.given, np.minimum(chosen.values - 1, catalogue["periods"].values), latest
    )
    return over_group(catalogue, np.maximum, np.where(table.valid, elapsed, 0).astype(np.intp))


@dataclass(frozen=True)
class Repricer:
    """The job behind `reprice_table`, on a catalogue and its sales."""

    query: Query
    columns: Mapping[str, Any]
    threads: int | None
    errors: Errors
    goals: Goals
    calendar: Calendar | None = None
    """That of an export, whose sales then come as `Lines` and not as a table."""
    name: str | None = None
    """What that export is called."""

    def _sales_table(self, sales: Table | Lines, catalogue: Catalogue) -> Table:
        """With the sales table's columns, and one row for each product and period."""
        calendar, names = self.calendar, coded(catalogue.table.products).names
        like = catalogue.table.again()
        like.name = self.name
        if isinstance(sales, Table):
            if (table := as_sales_table(sales, self.query)) is not None:
                return table
            like, read = sales, read_sales(Frame(sales), self.query, stocked=names)
            sales, calendar = read.lines, read.calendar
        assert calendar is not None
        if calendar.clock.dated:
            catalogue.fill("next_period", Cells.of(len(calendar.cover) + 1))
        return season_so_far(sales, calendar, names, like, thread_count(self.threads))

    def __call__(self, *part: Any) -> Outcome:
        table, threads = part[0], thread_count(self.threads)
        catalogue = read_catalogue(table, self.columns)
        sales = self._sales_table(part[1], catalogue)
        if not sales.size and (catalogue["next_period"].values > 1).any():
            warning = "there are no sales, so the prices assume that all the stock is left"
            sales.warn(warning)
        owners = table.rows_of(sales.products)
        cells = _check_sales(catalogue, sales, owners)

        # A bad row of sales makes its product invalid.
        strays = []
        for row, fault in sorted(sales.faults.items()):
            if (owner := int(owners[row])) >= 0 and table.valid[owner]:
                table.valid[owner], table.faults[owner] = False, fault
            elif owner < 0 or self.errors == "raise":
                strays.append(fault)
        used, periods = np.flatnonzero(sales.valid), cells["period"].values
        elapsed = _elapsed(catalogue, owners[used], periods[used].astype(np.intp))
        used = used[np.argsort(owners[used], kind="stable")]
        starts = np.searchsorted(owners[used], np.arange(table.size + 1))

        def season(batch: Batch) -> Season:
            rows, counts = batch.rows, starts[batch.rows + 1] - starts[batch.rows]
            offsets = (starts[rows] - counts.cumsum() + counts).repeat(counts)
            own = used[np.arange(counts.sum()) + offsets]
            at = np.arange(len(rows)).repeat(counts), periods[own].astype(np.intp) - 1
            prices, units, marks = history = np.full((3, len(rows), elapsed[rows[0]]), np.nan)
            for name, values in zip(("price", "sales", "sold_out"), history, strict=True):
                values[at] = cells[name].values[own]
            sold_out = marks == 1 if "sold_out" in sales.headers else None
            noise = catalogue.get("dispersion", rows)
            return Season(batch.problem, batch.rules, prices, units, sold_out, noise, threads)

        goals, frames = pursue(
            self.goals,
            catalogue,
            catalogue.batches(elapsed),
            self.errors,
            lambda x: season(x).totals,
            spent=True,
        )
        if goals.preparing:
            return outcome_of(table, frames, {})
        counted = goals.given or not catalogue.names.isdisjoint(COUNTED)

        def work(batch: Batch) -> tuple[dict[str, Any], Sequence[Fault]]:
            rows = batch.rows
            advice, noted = season(batch).repriced(goals.shadow, counted, "flag")
            found = {name: getattr(advice, name) for name in ("status", *ADVICE, "misfits")}
            found |= {name: x for name in SEASON if (x := getattr(advice, name)) is not None}
            found["period"] = elapsed[rows] + 1
            found |= {
                f"scenario_probability_{k}": x
                for k, x in zip(batch.scenarios, advice.scenario_probabilities.T, strict=False)
            }
            found |= {NOTES[name]: np.broadcast_to(x > 0, len(rows)) for name, x in noted.items()}
            posted = np.isin(advice.status, [Status.OK, Status.MISFIT])
            far = extrapolates(catalogue, rows, advice.price[:, None], posted[:, None])
            found[EXTRAPOLATED] = posted & far
            return found, advice.faults

        chances = (f"scenario_probability_{k}" for k in catalogue.scenarios)
        blanks: dict[str, Any] = {"status": Status.INVALID, "period": np.int64(0)}
        blanks |= dict.fromkeys((*ADVICE, *chances), np.nan) | {"misfits": np.int64(0)}
        blanks |= {"message": None} | dict.fromkeys(SEASON if counted else (), np.nan)
        blanks |= dict.fromkeys(texts := (*NOTES.values(), EXTRAPOLATED), False)
        found = list(each_batch(catalogue, catalogue.batches(elapsed), self.errors, work))
        columns = by_row(table, found, blanks)
        warnings = {text: columns.pop(text) for text in texts}
        columns["message"] = table.messages(warnings)
        advice = table.output(table.series("product"), columns)
        dated = catalogue["next_period"].given.sum()
        outcome = outcome_of(table, {"advice": advice}, warnings, dated=dated)
        outcome.faults = {**outcome.faults, "rows of sales": strays}
        return outcome


def paired(job: Repricer, catalogue: Opened, sales: Opened) -> tuple[Repricer, Parts[Any]]:
    """Parts that each hold some of the catalogue, with all its sales; and the job for them."""
    empty, listed = sales.empty(), catalogue.empty()
    listed.series("product")
    is_plain, read = is_sales_table(empty, job.query), None
    products = catalogue.chunks(splitting.PART_ROWS, rereads=True)
    if is_plain:
        parts: Parts[Any] = sales.chunks(splitting.PART_ROWS, rereads=True)
    else:
        names = products.gather(lambda table: coded(table.products).names)
        read = read_sales(sales, job.query, stocked=set().union(*names), may_split=True)
        job, parts = replace(job, calendar=read.calendar, name=empty.name), read.parts
    host = products if isinstance(parts, Whole) and not products.is_ordered else parts
    if isinstance(host, Whole):
        return job, Whole((catalogue.whole(), host.value))
    count = 1 if job.columns.get("group") is not None else max(products.count, parts.count)
    splitter = splitting.Splitter.of(products, ["product"], count, "group" in listed.headers)
    of_sales = (
        read.split(splitter.numbers)
        if read
        else splitter.split(parts, empty, product_keys(empty, job.query))
    )
    return job, host.shuffled(splitter.split(products, listed, ["product"]), of_sales)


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
