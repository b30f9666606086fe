"""The verbs on catalogues: `plan`, `reprice`, `fit` and `simulate`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from .._base.arguments import whole
from .._base.errors import InvalidInputError, refusal, warn
from .._exports.stock import StockQuery
from .._learning import fit_table
from .._live import reprice_table
from .._live.jobs import simulate_table
from .._live.policies import Noise, PolicyName
from .._live.simulate import Simulation
from .._model.curves import Family
from .._model.problem import Unknown
from .._model.trade_off import TradeOff
from .._planning import plan_table
from .._report.words import counted
from .display import MainTable, draw, print_table, say
from .files import PICTURES, CatalogueFile, File, Results, Workspace, is_picture, workspace
from .options import (
    Common,
    Drawn,
    Export,
    InputPath,
    Limits,
    OptionalPath,
    OutputPath,
    Supplied,
    keywords,
    pins,
)

_FITTED = [
    "product",
    "status",
    "alpha",
    "beta",
    "elasticity",
    "elasticity_se",
    "dispersion",
    "rows",
]


def trade_off_writer(place: Workspace, names: Sequence[str]) -> Callable[[TradeOff], None]:
    files = [place.output(name, PICTURES) for name in names]

    def write(curves: TradeOff) -> None:
        for file in filter(None, files):
            if is_picture(file.name):
                draw(curves.plot(), file)
            else:
                file.write(curves.to_frame("polars"))

    return write


def _catalogue(
    path: str, place: Workspace, results: Results, supplied: Supplied, options: dict[str, Any]
) -> Any:
    """It takes the option that names the stock file's headers from the `options`."""
    named = options.pop("stock_columns", None)
    query = StockQuery(named=named, format=options.get("format"), for_advice=False)
    return CatalogueFile(path, place, results, supplied.stock_file, query)


def plan(
    catalogue: InputPath,
    /,
    *,
    output: OutputPath = None,
    summary: OptionalPath = None,
    report: OptionalPath = None,
    trade_off: Drawn = (),
    unknown: Unknown | None = None,
    limits: Limits | None = None,
    supplied: Supplied | None = None,
    common: Common | None = None,
) -> None:
    """Plan each product's prices for the season.

    Args:
        catalogue: One row a product: CSV, TSV, Parquet or xlsx, or - for standard input.
        output: Where to write the prices. Without it, they are printed.
        summary: Where to write one row a product, with its revenue and gains.
        report: Where to write an HTML page that shows the plan to a buyer.
        trade_off: Where to write revenue against budget and sell-through: a table, or a .png, .svg
            or .pdf. Repeat it for both.
        unknown: Plan for the least regret, with this part of the prior unknown.
    """
    supplied, common = supplied or Supplied(), common or Common()
    options = keywords(limits, supplied, common)
    with workspace(common, "Planning", [catalogue, supplied.stock_file]) as place:
        prices, overview = MainTable(place.output(output)), place.output(summary)
        writers = {
            "prices": prices.write,
            "summary": overview.write if overview else None,
            "trade_off": trade_off_writer(place, trade_off),
        }
        results = Results(
            writers, frozenset(["rationing", "trade_off"] if trade_off else ["rationing"])
        )
        source = _catalogue(catalogue, place, results, supplied, options)
        plan_table(source, summary=bool(summary), unknown=unknown, report=report, **options)
        if "-" not in (summary, *trade_off):
            place.bar.stop()
            prices.print()
    planned = counted(int(results.totals["valid"]), "product")
    say(f"Planned {planned}; total expected revenue {results.totals['revenue']:,.2f}")


def reprice(
    catalogue: InputPath,
    sales: InputPath,
    /,
    *,
    output: OutputPath = None,
    next_period: int | None = None,
    dispersion: float | None = None,
    limits: Limits | None = None,
    export: Export | None = None,
    supplied: Supplied | None = None,
    common: Common | None = None,
) -> None:
    """Judge from the sales so far whether demand has changed, and give each next price.

    Args:
        catalogue: One row a product, as it stood at the season's start.
        sales: The columns product, period, price and sales, and perhaps sold_out; or an export
            of order lines.
        output: Where to write the advice. Without it, it is printed.
        next_period: The period to price. By default, the one after each product's last row.
        dispersion: The variance of sales over their mean, where the catalogue has none.
    """
    supplied, common = supplied or Supplied(), common or Common()
    options = keywords(limits, export, supplied, common)
    options |= {"next_period": next_period, "dispersion": dispersion}
    with workspace(common, "Repricing", [catalogue, sales, supplied.stock_file]) as place:
        advice, periods = MainTable(place.output(output)), set[int]()

        def write(part: pl.DataFrame) -> None:
            periods.update(part.filter(part["status"].is_in(["ok", "misfit"]))["period"].unique())
            advice.write(part)

        results = Results({"advice": write})
        source = _catalogue(catalogue, place, results, supplied, options)
        reprice_table(source, File(sales, place), **options)
        if len(periods) > 1 and not results.totals["dated"]:
            warn(
                f"the prices are for periods {min(periods)} to {max(periods)}, each after its "
                "product's last row of sales; if all share a calendar, give --next-period"
            )
        place.bar.stop()
        advice.print()
    say(f"Repriced {advice}")


def fit(
    history: InputPath,
    /,
    *,
    family: Family,
    output: OutputPath = None,
    control: tuple[str, ...] = (),
    category: tuple[str, ...] = (),
    at: tuple[str, ...] = (),
    shrink: bool = False,
    export: Export | None = None,
    common: Common | None = None,
) -> None:
    """Fit a demand curve to each product's past prices and sales, one product at a time.

    Args:
        history: Any number of rows a product: CSV, TSV, Parquet or xlsx, or - for standard input.
        family: The form of the curves.
        output: Where to write the catalogue. Without it, its main columns are printed.
        control: A numeric column that also moves sales. Repeat it for more.
        category: A column whose every value has its own effect, such as the year. Repeat it too.
        at: NAME=VALUE: state the curve at this value of a control or category, not at the average.
        shrink: Draw weak and failed fits toward the catalogue's elasticity.
    """
    common = common or Common()
    options: dict[str, Any] = {
        "controls": control,
        "categories": category,
        "at": pins(at, control),
        "shrink": shrink,
    }
    with workspace(common, "Fitting", [history]) as place:
        curves = MainTable(place.output(output), _FITTED)
        results = Results({"curves": curves.write})
        fit_table(
            File(history, place, results), family=family, **options | keywords(export, common)
        )
        place.bar.stop()
        curves.print()
        # A file without a curve is of no use, and would take the place of a good one.
        if not results.totals["curves"]:
            raise InvalidInputError(
                f"no product got a curve, so nothing was written ({curves}); "
                "`demandshift advise` needs less history, and takes an --elasticity"
            )
    say(f"Fitted {curves}")


def simulate(
    catalogue: InputPath,
    /,
    *,
    output: OutputPath = None,
    plot: str | None = None,
    policy: tuple[PolicyName, ...] = ("fixed", "resolve", "bayesian", "informed"),
    runs: int = 1000,
    seed: int = 0,
    noise: Noise | None = None,
    dispersion: float | None = None,
    truth: str | None = None,
    scale: int = 1,
    limits: Limits | None = None,
    supplied: Supplied | None = None,
    common: Common | None = None,
) -> None:
    """Play pricing policies through random seasons, and print how each did in all.

    Args:
        catalogue: One row a product: CSV, TSV, Parquet or xlsx, or - for standard input.
        output: Where to write a row for each product and policy.
        plot: Where to draw the comparison: a .png, .svg or .pdf file.
        policy: Repeat it for each to compare. By default, all but appendix_b.
        runs: Seasons for each product; 1,000 by default.
        seed: Fixes every random draw.
        noise: By default Poisson, or negative binomial for products with a dispersion.
        dispersion: The variance of sales over their mean, where the catalogue has none.
        truth: A catalogue of what really happens, with the same products in the same order.
            Only its curves, prior, traffic and dispersion are used, and no policy but informed
            sees them. Where it has no dispersion, the catalogue's is true.
        scale: Split each period into this many steps, and multiply the stock by it.
    """
    supplied, common = supplied or Supplied(), common or Common()
    seed = whole("--seed", seed, 0, 2**64 - 1)
    if dispersion is not None and noise not in (None, "negative_binomial"):
        raise refusal("--noise", noise, "negative_binomial, since there is a --dispersion")
    if plot is not None and not is_picture(plot):
        raise refusal("--plot", plot, "a file that ends in " + ", ".join(PICTURES))
    options = keywords(limits, supplied, common) | {"dispersion": dispersion}
    with workspace(common, "Simulating", [catalogue, truth, supplied.stock_file]) as place:
        file, picture, totals = (
            place.output(output),
            place.output(plot, PICTURES),
            list[Simulation](),
        )
        writers = {
            "products": file.write if file else None,
            "totals": totals.extend,
            "played": lambda counts: place.bar.advance(*counts),
        }
        real = truth and _catalogue(truth, place, Results(), supplied, dict(options))
        source = _catalogue(catalogue, place, Results(writers), supplied, options)
        simulate_table(
            source,
            real or None,
            policies=policy,
            seed=seed,
            runs=runs,
            noise=noise,
            scale=scale,
            **options,
        )
        if picture:
            draw(totals[0].plot(*totals[1:]), picture)
        if output != "-":
            place.bar.stop()
            print_table(pl.concat(total.to_frame("polars") for total in totals).drop("product"))
