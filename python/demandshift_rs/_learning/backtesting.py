"""Rolling origins over a shop's own history."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import _core
from .._base.arguments import Floats, whole
from .._base.errors import note, quietly, refuse_listed
from .._base.frames import frame_of
from .._base.options import options_of
from .._exports.lines import SAMPLE
from .._exports.periods import tell_summing
from .._exports.sales import Sales
from .._exports.stock import StockQuery, read_stock
from .._model import fields
from .._report.accuracy import Tested
from .._tables.driver import each_batch
from .._tables.sources import Frame
from .._tables.table import Table
from .clearance import Clearance
from .learning import Learnt, Sample
from .options import AdviceOptions, Options
from .request import AdviceRequest
from .stock import MatchedStock

METHODS = ("model", "smoothing", "mean", "last_period", "cover")
COLUMNS = {name for name, column in fields.COLUMNS.items() if not column.is_seasonal}
"""Those that hold for any season. The others are of one, or of a stock that is made up here."""
_PRICED = 300
"""Revenue is played out for at most so many products."""
LEAST_PAST = 3
ORIGINS = 4
_QUARTER = 13


def _revenues(
    sales: Sales, model: Learnt, terms: AdviceOptions, horizon: int, later: _core.History, most: int
) -> Floats:
    """Of each method. The season is set up as for `advise`, and the engine makes up its stock."""
    names, options = np.array(model.names[: min(_PRICED, most // 4)], object), model.shared.options
    listed = Table(frame_of({"product": names}, sales.backend))
    listed.has_row_numbers = False
    with quietly():
        stock = read_stock(
            Frame(listed), StockQuery(), options.columns | {"stock": 1, "periods": horizon}
        )
        matched = MatchedStock.of(stock, sales, model, options, terms)
        season = Clearance.of(matched, model, terms, needs_full=False)

    def replay(request: AdviceRequest) -> tuple[list[float], tuple[()]]:
        # The history's last month may go on, but an origin's is over.
        request = replace(request, first=len(model.shared.calendar.cover))
        return _core.replay(request.native(), later), ()

    found = [x for _, x in each_batch(season.terms, season.requests(), options.errors, replay)]
    if options.errors == "raise":
        refuse_listed(season.table.listed_faults())
    revenues: Floats = np.array(found, float).reshape(-1, len(METHODS)).sum(axis=0)
    return revenues


def run_backtest(
    sales: Sales,
    options: Options,
    terms: AdviceOptions,
    horizon: int | None,
    origins: int,
    most: int = SAMPLE,
) -> Tested:
    """On the first of the sample, and at `most` so many. A quarter as many are priced."""
    of_stock = [
        x.name for x in options_of(terms) if x.is_seasonal and getattr(terms, x.name) is not None
    ]
    if unused := sorted(options.columns.keys() - COLUMNS) + of_stock:
        raise sales.error(
            f"a backtest takes no {unused[0]}; only a slope, costs, price bounds and rules"
        )
    origins = whole("origins", origins, 1, 1000)
    horizon = None if horizon is None else whole("horizon", horizon, 1, _core.MAX_PERIODS)
    sample = Sample.of(sales, options, most)
    calendar, threads = sales.calendar, options.threads
    horizon = horizon or max(min(_QUARTER, len(calendar.cover) // 3), 1)
    if (span := len(calendar.cover)) < horizon + LEAST_PAST:
        raise sales.error(
            f"there are {span} periods; a horizon of {horizon} needs {horizon + LEAST_PAST}"
        )
    everything = calendar.history(sample.export, threads)
    tell_summing(sales.sample_lines, everything, calendar.clock)
    cuts = range(span - horizon, min(_QUARTER, span - horizon) - 1, -horizon)[:origins]
    trials = []
    for cut in cuts:
        # Summed afresh, since a later line could cancel an earlier one, or show what its price was.
        with quietly():
            model = sample.learn(cut)
        later = calendar.history(sample.export, threads, cut + horizon).while_on_sale(everything)
        scores = model.shared.shop.score(model.listed(model.listing()), later, threads)
        trials.append(scores | {"revenue": _revenues(sales, model, terms, horizon, later, most)})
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
    table = frame_of(columns, sales.backend)
    return Tested(table, len(sample.names), horizon, len(cuts), calendar.unit)
