"""`demandshift simulate`: how policies would do on a catalogue, with random demand."""

from __future__ import annotations

import polars as pl

from .._base.arguments import whole
from .._base.errors import refusal
from .._live.policies import PolicyName
from .._live.simulate import Simulation
from .._live.simulate_job import Simulating
from .._model.noise import Noise
from .display import print_table, progress
from .goals import PICTURES, Limits, is_picture, save
from .options import InputPath, OutputPath, Supplied, open_catalogue
from .workspace import Common, run_job, workspace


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
    columns = supplied.columns() | {"dispersion": dispersion}
    seed = whole("--seed", seed, 0, 2**64 - 1)
    if dispersion is not None and noise not in (None, "negative_binomial"):
        raise refusal("--noise", noise, "negative_binomial, since there is a --dispersion")
    if plot is not None and not is_picture(plot):
        raise refusal("--plot", plot, "a file that ends in " + ", ".join(PICTURES))
    inputs, goals = [catalogue, truth, supplied.stock_file], (limits or Limits()).goals()
    with workspace(common, inputs, [output], [plot]) as (reader, (file, picture)):
        tables = [open_catalogue(x, supplied, reader).whole() for x in (catalogue, truth) if x]
        totals: list[Simulation] = []
        with progress("Simulating", tables[0].size) as advance:
            options = {"runs": runs, "noise": noise, "scale": scale, "threads": common.threads}
            job = Simulating(columns, policy, seed, options, common.errors, advance, goals)
            run_job(job, [tables], products=file.write if file else None, totals=totals.extend)
        if picture:
            save(totals[0].plot(*totals[1:]), picture)
        if output != "-":
            print_table(pl.concat(total.to_frame("polars") for total in totals).drop("product"))
