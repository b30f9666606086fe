"""`demandshift fit`: from a sales history to a catalogue of curves."""

from __future__ import annotations

from .._fit import Family
from .._tables.fitting import Roles, fit_history, require_any_curve
from .display import progress, say, statuses
from .history import Export, pins, read_export
from .options import Common, InputPath, OutputPath, deliver, require_any_valid, workspace

_SHOWN = ["product", "status", "alpha", "beta", "elasticity", "elasticity_se", "dispersion", "rows"]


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
    pinned = pins(at, control)
    with workspace([history], [output]) as (scratch, (file,)):
        with progress("Fitting", None):
            table = read_export(
                history,
                roles.choose,
                roles.reading,
                common,
                scratch,
                roles.controls,
                roles.categories,
            )
            curves = fit_history(
                table, roles, family, pinned, shrink, common.threads, common.errors
            )
        require_any_valid(table.size, len(table.faults))
        if not file:
            deliver(curves, None, _SHOWN)
        require_any_curve(curves)
        if file:
            file.write(curves)
    say(f"Fitted {statuses(curves)}")
