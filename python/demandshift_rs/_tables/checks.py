"""Whether each row of a catalogue has the cells that it needs. The engine checks their values."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._base.errors import InvalidInputError
from .._model.curves import FAMILIES
from .._model.problem import Unknown
from .._stored.tables import remark_on
from .catalogue import Catalogue, check_groups, over_group
from .cells import Mask
from .columns import FAMILY_NAMES, RULES, TIMING, WINDOW
from .table import Table

_TIMING_FORMS = (("hazard",), WINDOW, ("timing",), ("joint",))
_NOT_WITH_REGRET = ("selling_cost", "return_rate", "sell_through", "group")
_PRICES = ("min_price", "max_price", "full_price", "current_price")
_SPREAD = 2
"""Members of a group whose own prices differ by this factor may not be meant to share one."""
_MAGNITUDE = 30
"""A rung or a bound beyond a product's own price by this factor has probably been misread."""
_NO_TIMING = "hazard, or else change_chance, change_first and change_last; there is no default"


def read_catalogue(
    table: Table, options: Mapping[str, Any], unknown: Unknown | None = None
) -> Catalogue:
    """With the `options` filled in, and every row's form checked."""
    catalogue = Catalogue(table, options, unknown)
    if options.get("current_price") is not None:
        if "ladder" not in catalogue.names:
            raise InvalidInputError("current_price works only on a ladder, and there is none")
        table.warn_of(~catalogue["ladder"].given, "current_price is not used without a ladder")
    if said := remark_on(catalogue.names & table.headers.keys(), options.get("format")):
        table.note(said)
        table.remark = said
    warn_of_steps(catalogue)
    check_rows(catalogue)
    return catalogue


def check_rows(catalogue: Catalogue) -> None:
    everywhere = np.ones(catalogue.table.size, bool)
    _require_columns(catalogue, "stock", "periods", "family")
    _check_demand_columns(catalogue)
    _check_names(catalogue.table)
    _check_today(catalogue, everywhere)
    _check_season(catalogue)
    _check_prior(catalogue, everywhere)
    _check_terms(catalogue, ())
    check_groups(catalogue)
    warn_of_magnitudes(catalogue, None)


def check_terms(catalogue: Catalogue, free_rules: Collection[str]) -> None:
    """For a table whose demand comes from elsewhere. The `free_rules` need no ladder."""
    _require_columns(catalogue, "stock", "periods")
    _check_names(catalogue.table)
    _check_season(catalogue)
    _check_terms(catalogue, free_rules)
    check_groups(catalogue)


def check_demand(catalogue: Catalogue, where: Mask) -> None:
    """The curves and the priors of the rows `where`."""
    _check_today(catalogue, where)
    _check_prior(catalogue, where)


def _check_names(table: Table) -> None:
    table.refuse(table.blank_products(), "product", None, "a name")
    table.refuse_repeats()


def _check_season(catalogue: Catalogue) -> None:
    catalogue.refuse(~catalogue["stock"].given, "stock", "a number, 0 or more")
    periods = catalogue["periods"].values
    whole = (periods >= 1) & (periods <= _core.MAX_PERIODS) & (periods == np.floor(periods))
    catalogue.refuse(~whole, "periods", f"a whole number from 1 to {_core.MAX_PERIODS}")


def _check_terms(catalogue: Catalogue, free_rules: Collection[str]) -> None:
    if "traffic" in catalogue.names:
        cycle = catalogue["traffic_repeats"].values == 1
        lengths = np.where(cycle, catalogue["traffic"].lengths(), catalogue["periods"].values)
        _check_length(catalogue, "traffic", lengths, "one number a period")
    _check_rules(catalogue, free_rules)
    _require(catalogue, catalogue["min_margin"].given, "cost", "given with min_margin")
    for name in _NOT_WITH_REGRET if catalogue.unknown is not None else ():
        _forbid(catalogue, catalogue[name].given, name, "it is not supported with minimax regret")


def _require(catalogue: Catalogue, where: Mask, name: str, allowed: str) -> None:
    catalogue.refuse(where & ~catalogue[name].given, name, allowed)


def _forbid(catalogue: Catalogue, where: Mask, name: str, reason: str) -> None:
    if name in catalogue.names:
        catalogue.refuse(where & catalogue[name].given, name, f"blank, since {reason}")


def _check_length(catalogue: Catalogue, name: str, length: object, allowed: str) -> None:
    if name in catalogue.names:
        cells = catalogue[name]
        catalogue.refuse(cells.given & (cells.lengths() != length), name, allowed)


def _require_columns(catalogue: Catalogue, *names: str) -> None:
    for name in names:
        if name not in catalogue.names:
            raise catalogue.table.missing(name, "; add it, or give it as an option")


def _check_demand_columns(catalogue: Catalogue) -> None:
    """Refuses a table in which no row could have a curve and a prior."""
    names, table = catalogue.names, catalogue.table
    curves = [("alpha", "beta"), ("price", "sales", "elasticity"), ("grid_prices", "grid_sales")]
    if not any(names.issuperset(form) for form in curves):
        form = max(curves, key=lambda form: len(names.intersection(form)))
        absent = next(name for name in form if name not in names)
        raise table.missing(
            absent, "; a curve needs alpha and beta, or price, sales and elasticity"
        )
    if catalogue.unknown not in ("timing", "both") and not names & TIMING.keys():
        raise table.missing("hazard", f"; the time of change needs {_NO_TIMING}")


def _check_curve(catalogue: Catalogue, where: Mask, suffix: str) -> Mask:
    """Checks the curves that are given by parameters or a grid, and returns their rows."""
    family = catalogue.family(suffix)
    catalogue.refuse(where & (family < 0), f"family{suffix}", "one of " + ", ".join(FAMILY_NAMES))
    alpha, beta, prices, sales = (
        name + suffix for name in ("alpha", "beta", "grid_prices", "grid_sales")
    )
    tabulated = family == FAMILY_NAMES.index("tabulated")
    formula = where & catalogue.any_given([alpha, beta])
    grid = where & catalogue.any_given([prices, sales])
    for name in (alpha, beta):
        _forbid(catalogue, where & tabulated, name, "the family is tabulated")
        _require(catalogue, formula, name, f"a number, since {alpha} and {beta} go together")
    for name in (prices, sales):
        _forbid(catalogue, where & ~tabulated, name, "the family is not tabulated")
        _require(catalogue, grid, name, f"a list, since {prices} and {sales} go together")
    if grid.any():
        points = catalogue[prices].lengths()
        unfit = (points < 2) | (points > _core.MAX_POINTS)
        catalogue.refuse(grid & unfit, prices, f"a list of 2 to {_core.MAX_POINTS}")
        _check_length(catalogue, sales, points, "one number a price")
    unused = where & ~(formula & (family == FAMILY_NAMES.index("logit")))
    nonzero = catalogue[f"midpoint{suffix}"].values != 0
    reason = f"only a logit's {alpha} and {beta} take one"
    _forbid(catalogue, unused & nonzero, f"midpoint{suffix}", reason)
    return formula | grid


def _check_today(catalogue: Catalogue, where: Mask) -> None:
    table = catalogue.table
    rest = where & ~_check_curve(catalogue, where, "")
    if not rest.any():
        return
    if "beta_se" in table.headers:
        status = table.read("status", "text")
        table.refuse(
            rest & status.given, "status", status, "ok or shrunk, or the fit gave no curve"
        )
    _require(
        catalogue, rest & (catalogue.family() == len(FAMILIES)), "grid_prices", "a list of prices"
    )
    point = ("price", "sales", "elasticity")
    advice = "a number, with beta; or else give price, sales and elasticity"
    if "alpha" in catalogue.names:
        _require(catalogue, rest & ~catalogue.any_given(point), "alpha", advice)
    for name in point:
        _require(catalogue, rest, name, "a number, or else give alpha and beta")


def _check_prior(catalogue: Catalogue, rows: Mask) -> None:
    unknown, size = catalogue.unknown, catalogue.table.size
    present = {k: rows & catalogue.has_scenario(k) for k in catalogue.scenarios}
    count = sum(present.values(), np.zeros(size, np.intp))
    joint = catalogue["joint"].given
    for k, where in present.items():
        stated = _check_curve(catalogue, where, f"_{k}")
        shifts = [f"size_{k}", f"sensitivity_{k}"]
        for name in shifts:
            _forbid(catalogue, stated, name, f"scenario {k} has a curve of its own")
        advice = (
            f"a number; a scenario needs size_{k} or sensitivity_{k}, or alpha_{k} and beta_{k}"
        )
        _require(catalogue, where & ~stated & ~catalogue.any_given(shifts), shifts[0], advice)
        other = where & ~stated & (catalogue.family(f"_{k}") != catalogue.family())
        _forbid(catalogue, other, f"family_{k}", "a shift keeps today's family")
        _forbid(catalogue, joint, f"probability_{k}", "joint stands in for it")
        if unknown not in ("scenario", "both"):
            _require(catalogue, where & (count > 1) & ~joint, f"probability_{k}", "between 0 and 1")
    steady = (catalogue["hazard"].values == 0) | (catalogue["change_chance"].values == 0)
    advice = "given, or another description of a scenario, unless the hazard is 0"
    _require(catalogue, rows & (count == 0) & (~steady | (unknown is not None)), "size_1", advice)

    earlier = np.zeros(size, bool)
    for form in _TIMING_FORMS:
        for name in form:
            _forbid(catalogue, earlier, name, "the row gives the time of change in another way")
        earlier |= catalogue.any_given(form)
    if unknown not in ("timing", "both"):
        _require(
            catalogue, rows & ~earlier, "hazard", f"given: the time of change needs {_NO_TIMING}"
        )
    periods = np.where(catalogue.table.valid, catalogue["periods"].values, 0)
    _check_length(catalogue, "timing", periods + 1, "one number a period, and one for never")
    _check_length(catalogue, "joint", periods * count, "one number for each period and scenario")


def _check_rules(catalogue: Catalogue, free_rules: Collection[str]) -> None:
    if not catalogue.names & RULES.keys():
        return
    ladder = catalogue["ladder"]
    if catalogue.unknown is not None:
        _forbid(catalogue, ladder.given, "ladder", "rules are not supported with minimax regret")
    # Each rule, and the value that says the same as a blank. Many exports have a current price.
    unset = {"markdown_only": 0, "min_hold": 1, "max_changes": np.inf, "max_step": np.inf}
    unset |= {"min_step": 0, "change_cost": 0, "frozen": np.nan, "planned_prices": np.nan}
    for name, value in unset.items():
        is_set = (
            catalogue[name].given & (catalogue[name].values != value) & (name not in free_rules)
        )
        _require(
            catalogue, is_set, "ladder", f"a list of prices, since {name} works only on a ladder"
        )
    is_held = ladder.given & catalogue["held_for"].given
    _require(catalogue, is_held, "current_price", "given with held_for")


def warn_of_steps(catalogue: Catalogue) -> None:
    for name, least in (("min_step", 1), ("max_step", 5)):
        if name in catalogue.names:
            step, warning = catalogue[name].values, f"{name} is a share, so 10% is 0.1"
            catalogue.table.warn_of(
                (step >= least) & (step < 100), f"{warning}; it is read as it is"
            )


def warn_of_magnitudes(catalogue: Catalogue, charged: Floats | None) -> None:
    """`charged` has each product's usual price, where a history tells it."""
    if not catalogue.names & {"ladder", "group", *_PRICES}:
        return
    curve = [catalogue.family(), *(catalogue[x].values for x in ("alpha", "beta", "midpoint"))]
    with np.errstate(all="ignore"):
        rate = catalogue["stock"].values / catalogue["periods"].values
        own = _core.rough_prices(np.column_stack([*curve, rate]))
        own = np.where(catalogue["price"].values > 0, catalogue["price"].values, own)
        own = own if charged is None else np.where(charged > 0, charged, own)
        own = np.where(catalogue.table.valid & (own > 0) & (own < np.inf), own, np.nan)
        ladder, current = catalogue["ladder"], catalogue["current_price"].values
        ends = np.array([*([min(x), max(x)] for x in ladder.levels), [np.nan] * 2])[ladder.codes]
        # A floor far below, or a ceiling far above, only stands for no limit.
        ratios = {
            "a rung of the ladder": np.fmax(own / ends[:, 0], ends[:, 1] / own),
            "min_price": catalogue["min_price"].values / own,
            "max_price": own / catalogue["max_price"].values,
            "full_price": own / catalogue["full_price"].values,
            "current_price": np.fmax(own / current, current / own),
        }
    for name, ratio in ratios.items():
        warning = f"{name} is orders of magnitude from the product's own prices"
        catalogue.table.warn_of(ratio > _MAGNITUDE, warning)
    catalogue.table.warn_of(
        over_group(catalogue, np.fmax, own) > _SPREAD * over_group(catalogue, np.fmin, own),
        "a group posts one price, but its members' own differ widely; if it is only a category, "
        "rename the column",
    )
