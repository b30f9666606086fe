"""`demandshift fit`: from a sales history to a catalogue of curves."""

from __future__ import annotations

from collections.abc import Iterator

from .._base.errors import InvalidInputError
from .._files.reading import Source
from .._learning.fit_job import Fitting, Roles
from .._model.curves import Family
from .._tables.table import Table
from .display import MainTable, progress, say
from .history import PART_ROWS, Export, export_table, pins
from .options import InputPath, OutputPath
from .workspace import Common, run_job, workspace

_SHOWN = ["product", "status", "alpha", "beta", "elasticity", "elasticity_se", "dispersion", "rows"]


def _parts(history: Source, job: Fitting) -> Iterator[tuple[Table]]:
    """A large history is read once for each run of products, unless they depend on each other."""
    count = -(-history.size() // PART_ROWS)
    columns = job.roles.choose(history.frame.collect_schema()) if count > 1 else None
    if (
        columns is None
        or len(columns.keys) > 1
        or job.shrink
        or job.at
        or columns.order
        or columns.time not in (None, "period")
        or job.roles.reading.rows == "lines"
    ):
        yield (history.whole(),)
        return
    names = history.distinct(key := columns.keys[0])
    size = max(-(-len(names) // count), 1)
    for first in range(0, max(len(names), 1), size):
        yield (history.rows_of(key, names.slice(first, size), None if first else names),)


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
    common, roles = common or Common(), Roles.of((export or Export()).reading(), control, category)
    job = Fitting(roles, family, pins(at, control), shrink, common.threads, common.errors)
    wanted = export_table(roles.choose, roles.reading, roles.controls, roles.categories)
    with workspace(common, [history], [output]) as (reader, (file,)):
        curves = MainTable(file, _SHOWN)
        with progress("Fitting", None):
            totals = run_job(job, _parts(reader.open(history, wanted), job), curves=curves.write)
        curves.print()
        # A file without a curve is of no use, and would take the place of a good one.
        if not totals["curves"]:
            raise InvalidInputError(
                f"no product got a curve, so nothing was written ({curves}); "
                "`demandshift advise` needs less history, and takes an --elasticity"
            )
    say(f"Fitted {curves}")
