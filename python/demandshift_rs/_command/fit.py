"""`demandshift fit`: from a sales history to a catalogue of curves."""

from __future__ import annotations

from .._errors import refusal
from .._files.reading import open_source
from .._fit import Family
from .._tables.columns import canonical
from .._tables.fitting import Roles, fit_history
from .display import progress, say, statuses
from .options import Common, InputPath, OutputPath, deliver, require_any_valid, workspace

_SHOWN = ["product", "status", "alpha", "beta", "elasticity", "elasticity_se", "dispersion", "rows"]


def _pins(settings: tuple[str, ...], roles: Roles) -> dict[str, str | float]:
    pins: dict[str, str | float] = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        try:
            if not equals:
                raise ValueError
            pins[name] = float(value) if canonical(name) in roles.controls else value
        except ValueError:
            raise refusal("--at", setting, "CONTROL=NUMBER or CATEGORY=LEVEL") from None
    return pins


def fit(
    history: InputPath,
    /,
    *,
    family: Family,
    output: OutputPath = None,
    product: tuple[str, ...] = ("product",),
    price: str = "price",
    sales: str = "sales",
    control: tuple[str, ...] = (),
    category: tuple[str, ...] = (),
    at: tuple[str, ...] = (),
    shrink: bool = False,
    common: Common | None = None,
) -> None:
    """Fit a demand curve to each product's past prices and sales.

    Args:
        history: Any number of rows a product: CSV, TSV, Parquet or xlsx, or - for standard input.
        family: The form of the curves.
        output: Where to write the catalogue. Without it, its main columns are printed.
        product: The column that names the product. Repeat it for a name in several parts.
        price: The column of prices.
        sales: The column of units sold.
        control: A numeric column that also moves sales. Repeat it for more.
        category: A column whose every value has its own effect, such as the year. Repeat it too.
        at: NAME=VALUE: state the curve at this value of a control or category, not at the average.
        shrink: Draw weak and failed fits toward the catalogue's elasticity.
    """
    common, roles = common or Common(), Roles.of(product, price, sales, control, category)
    pins = _pins(at, roles)
    with workspace([history], [output]) as (scratch, (file,)):
        with progress("Fitting", None):
            table = open_source(history, roles.kinds().get, common, scratch).whole()
            for option in ("product", "price", "sales"):
                if option in roles.kinds() and option not in table.headers:
                    raise table.missing(option, f"; name the one that holds it with --{option}")
            curves = fit_history(table, roles, family, pins, shrink, common.threads, common.errors)
        require_any_valid(table.size, len(table.faults))
        deliver(curves, file, _SHOWN)
    say(f"Fitted {statuses(curves)}")
