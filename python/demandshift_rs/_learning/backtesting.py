"""Rolling origins over a shop's own history."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import _core
from .._base.arguments import Floats, whole
from .._base.errors import note, quietly, refuse_listed
from .._base.frames import frame_of
from .._history.notes import tell_left_out
from .._history.survey import SAMPLE
from .._model.fields import RULES
from .._report.accuracy import Tested
from .._tables.catalogue import Batch
from .._tables.driver import each_batch
from .._tables.table import Table
from .completion import CompletedStock
from .learning import Learnt, Sample
from .options import SLOPES, Options
from .request import AdviceRequest
from .stock import AdviceOptions, Stock

METHODS = ("model", "smoothing", "mean", "last_period", "cover")
COLUMNS = {
    *SLOPES,
    *("salvage", "min_price", "max_price", "full_price", "cost", "min_margin"),
    *("selling_cost", "return_rate"),
    *(rule.name for rule in RULES),
} - {"current_price", "held_for"}
"""Those that hold for any season. The others are of one, or of a stock that is made up here."""
_PRICED = 300
"""Revenue is played out for at most so many products."""
LEAST_PAST = 3
ORIGINS = 4
_QUARTER = 13


def _revenues(
    model: Learnt, terms: AdviceOptions, horizon: int, later: _core.History, most: int
) -> Floats:
    """Of each method. The stock table is completed as for `advise`, and has no stock of its own."""
    names, options = np.array(model.names[: min(_PRICED, most // 4)], object), model.shared.options
    table = Table(frame_of({"product": names}, model.backend))
    table.has_row_numbers = False
    options = replace(options, columns=options.columns | {"stock": 1, "periods": horizon})
    with quietly():
        (counted := Stock(table, options, terms)).match_to(model)
        stock = CompletedStock(counted, model, terms, needs_full=False)
    # The history's last month may go on, but an origin's is over.
    request = AdviceRequest.each(stock, model, terms)
    first = len(model.shared.calendar.cover)

    def replay(batch: Batch) -> tuple[list[float], tuple[()]]:
        asked = replace(request(batch), first=first)
        return _core.replay(asked, asked.native_problem(None), later), ()

    found = [revenues for _, revenues in each_batch(stock.catalogue, options.errors, replay)]
    if options.errors == "raise":
        refuse_listed(table.listed_faults())
    revenues: Floats = np.array(found, float).reshape(-1, len(METHODS)).sum(axis=0)
    return revenues


def run_backtest(
    history: Table,
    options: Options,
    terms: AdviceOptions,
    horizon: int | None,
    origins: int,
    most: int = SAMPLE,
) -> Tested:
    """On the first of the sample, and at `most` so many. A quarter as many are priced."""
    of_stock = [x for x in ("until", "group_by", "holdout") if getattr(terms, x) is not None]
    if unused := sorted(options.columns.keys() - COLUMNS) + of_stock:
        raise history.error(
            f"a backtest takes no {unused[0]}; only a slope, costs, price bounds and rules"
        )
    origins = whole("origins", origins, 1, 1000)
    horizon = None if horizon is None else whole("horizon", horizon, 1, _core.MAX_PERIODS)
    rows = options.read(history)
    survey = rows.survey()
    del survey.sample[most:]
    sample = Sample.of(survey, rows, options, ())
    rows.table.report_rows(options.errors)
    calendar, threads = sample.calendar, options.threads
    horizon = horizon or max(min(_QUARTER, len(calendar.cover) // 3), 1)
    if (span := len(calendar.cover)) < horizon + LEAST_PAST:
        raise history.error(
            f"there are {span} periods; a horizon of {horizon} needs {horizon + LEAST_PAST}"
        )
    tell_left_out(rows, everything := calendar.history(sample.export, threads))
    cuts = range(span - horizon, min(_QUARTER, span - horizon) - 1, -horizon)[:origins]
    trials = []
    for cut in cuts:
        # Summed afresh, since a later line could cancel an earlier one, or show what its price was.
        with quietly():
            model = sample.learn(cut)
        later = calendar.history(sample.export, threads, cut + horizon).while_on_sale(everything)
        scores = model.shared.shop.score(model.listed(model.listing()), later, threads)
        trials.append(scores | {"revenue": _revenues(model, terms, horizon, later, most)})
    note(
        f"tested {len(sample.names):,} products on the {horizon} periods after each of "
        f"periods {', '.join(map(str, reversed(cuts)))}"
    )
    sums = {name: np.sum([trial[name] for trial in trials], axis=0) for name in trials[0]}
    with np.errstate(all="ignore"):
        columns = {
            "method": np.array(METHODS),
            "forecasts": sums["forecasts"].astype(np.int64),
            "error": sums["missed"] / sums["sales"],
            "bias": sums["excess"] / sums["sales"],
            "coverage": sums["covered"] / sums["forecasts"],
            "model_based_revenue": sums["revenue"],
            "model_based_gain": sums["revenue"] / sums["revenue"][METHODS.index("mean")] - 1,
        }
    table = frame_of(columns, history.frame.implementation)
    return Tested(table, len(sample.names), horizon, len(cuts), calendar.unit)
