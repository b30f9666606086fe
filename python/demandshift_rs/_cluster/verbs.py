"""The verbs on a cluster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from .._base.errors import InvalidInputError
from .._history.headers import Columns
from .._history.options import Reading
from .._history.rows import Rows
from .._history.summing import Overview
from .._history.survey import Survey
from .._learning.advice import Advising
from .._learning.stock import stock_file
from .._live.reprice_job import Repricer, is_plain, sales_columns
from .._model.goals import Goals
from .._planning.plan_job import Planning
from .._tables.names import bare_code
from .._tables.table import Table
from .parts import Engine, Input, Parts, alone, by_product, gathered, no_rows


def _refuse_report(options: dict[str, Any]) -> None:
    if options.pop("report", None) is not None:
        raise InvalidInputError(
            "a report cannot be written on Dask or Spark; bring the products to show to one "
            "machine, and give report= to the function of the same name in demandshift_rs"
        )


def _survey_of(rows: pa.Table, source: Input, columns: Columns, controls: Sequence[str]) -> Survey:
    return Rows(source.table([rows]), columns, controls).survey()


def _surveyed(
    engine: Engine, frame: Any, source: Input, columns: Columns, controls: Sequence[str] = ()
) -> Survey:
    look = partial(_survey_of, source=source, columns=columns, controls=controls)
    return Survey.of(gathered(engine, frame, look))


def _sampled(engine: Engine, frame: Any, source: Input, survey: Survey) -> Table:
    names = frozenset(map(bare_code, survey.sample))
    return source.table(gathered(engine, frame, partial(source.only, names=names)))


def plan(engine: Engine, marked: Any, summary: bool, options: dict[str, Any]) -> Any:
    """`marked` is a catalogue with the column `REPEATED`."""
    _refuse_report(options)
    unknown, threads = options.pop("unknown", None), options.pop("threads", None)
    errors, goals, empty = options.pop("errors", "raise"), Goals.take(options), no_rows(marked)
    if options.get("group") is not None or "group" in Table(empty).headers:
        parts = by_product(engine, [marked], [Input("the catalogue", empty, ["product"])], options)
    else:
        parts = Parts(engine, partial(engine.mapped, marked), alone, empty)
    job = parts.met(Planning(options, False, unknown, threads, errors, goals=goals))
    prices = parts.result(job, "prices")
    return (prices, parts.result(replace(job, summary=True), "summary")) if summary else prices


def reprice(engine: Engine, catalogue: Any, sales: Any, options: dict[str, Any]) -> Any:
    reading, empty = Reading.take(options, as_columns=("price", "sales")), no_rows(sales)
    with Table(empty, "the sales table").naming():
        columns = sales_columns(empty.column_names, reading)
    inputs = [
        Input("the catalogue", no_rows(catalogue), ["product"]),
        Input("the sales table", empty, columns.keys),
    ]
    overview = None
    if not is_plain(columns, reading):
        survey = _surveyed(engine, sales, inputs[1], columns)
        sample = Rows(_sampled(engine, sales, inputs[1], survey), columns)
        overview = Overview.of(survey, sample, reading)
    threads, errors = options.pop("threads", None), options.pop("errors", "raise")
    job = Repricer(reading, options, threads, errors, overview, Goals.take(options))
    parts = by_product(engine, [catalogue, sales], inputs, options)
    return parts.result(parts.met(job, spent=True), "advice")


def advise(engine: Engine, history: Any, stock: Any, keywords: dict[str, Any]) -> Any:
    _refuse_report(keywords)
    job, sold, counted = Advising.of(keywords), no_rows(history), no_rows(stock)
    options, terms = job.options, job.terms
    columns = options.read(Table(sold, "the history")).columns
    file = stock_file(Table(counted, "the stock table"), options, terms)
    keys, (group, *_) = file.columns.keys, [*terms.labels, "group"]
    if terms.group_by:
        file.table.series(group)
    inputs = [
        Input("the history", sold, columns.keys),
        Input("the stock table", counted, keys, group),
    ]
    survey = _surveyed(engine, history, inputs[0], columns, options.controls)
    sample = _sampled(engine, history, inputs[0], survey)
    sampled_stock = _sampled(engine, stock, inputs[1], survey)
    job = job.for_parts(survey, sample, sampled_stock)
    parts = by_product(engine, [history, stock], inputs, options.columns, owner=1)
    return parts.result(parts.met(job), "advice")
