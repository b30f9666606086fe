"""The names of the columns that tables have, and what each holds."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Literal, TypeAlias

from .._base.options import Option
from .._model import fields
from .._model.curves import FAMILIES
from .._model.goals import FIGURES

FAMILY_NAMES = [*FAMILIES, "tabulated"]

Kind: TypeAlias = Literal["text", "number", "list", "gapped", "flag", "control"]
"""A control is a number, or a flag. A gapped list may have blanks."""
LISTS = ("list", "gapped")

_KINDS: dict[str, Kind] = {"text": "text", "flag": "flag", "list": "list", "gapped": "gapped"}


def _kinds(columns: Iterable[Option]) -> dict[str, Kind]:
    return {x.name: _KINDS.get(x.spelling, "number") for x in columns}


CURVE, TIMING = _kinds(fields.CURVE), _kinds(fields.TIMING)
SCENARIO = CURVE | _kinds(fields.SHIFT)
"""Each of these takes a suffix: _1, _2 and so on."""
WINDOW = ("change_chance", "change_first", "change_last")
PROBLEM, RULES = (_kinds(x.option for x in each) for each in (fields.PROBLEM, fields.RULES))
CATALOGUE: dict[str, Kind] = {"product": "text", **_kinds(fields.COLUMNS.values())}
SALES: dict[str, Kind] = {
    "product": "text",
    **dict.fromkeys(("period", "price", "sales"), "number"),
    "sold_out": "flag",
}
ADVICE: dict[str, Kind] = {
    **dict.fromkeys(("product", "status", "held", "reason", "message", "date", "period"), "text"),
    **dict.fromkeys(("group", "later_prices", "decision", "full_price_seen"), "text"),
    **dict.fromkeys(
        (
            *("price", "last_price", "full_price", "lowest_recent_price", "advised_price"),
            *("stock", "salvage", "discount", "gain", "override_cost"),
            *("expected_sales", "expected_sales_low", "expected_sales_high"),
            *("expected_revenue", "expected_revenue_low", "expected_revenue_high"),
            *("elasticity", "own_share", "change_probability", *FIGURES),
        ),
        "number",
    ),
}
"""Those of the advice, and of the decisions that its report saves. Any other is a pool."""
FITTED = (
    "status",
    "alpha_se",
    "beta_se",
    "elasticity_se",
    "mean_price",
    "rows",
    "shrinkage",
    "own_share",
)
"""What else a fitted catalogue holds. None of them is a misspelling."""


_BINDING = (*(name for name in PROBLEM if name not in ("stock", "group")), "dispersion", *RULES)
"""Optional columns that change the prices, and that a header such as `price_max` may mean."""


def canonical(name: object) -> str:
    """A header without its letter case, and with underscores for its spaces."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "_", str(name).lower()).strip("_")


def scenario_of(name: str) -> int | None:
    """The k of a column such as `size_k`."""
    stem, _, suffix = name.rpartition("_")
    return int(suffix) if stem in SCENARIO and re.fullmatch("0|[1-9][0-9]{0,5}", suffix) else None


def catalogue_kind(name: str) -> Kind | None:
    return CATALOGUE.get(name) if scenario_of(name) is None else SCENARIO[name.rpartition("_")[0]]


def may_be_share(name: object) -> bool:
    """Whether a percentage has a meaning in the column of this `name`. In an amount it has none."""
    amounts = r"stock|sales|salvage|ladder|(\w+_)?(prices?|cost)"
    return not re.fullmatch(amounts, canonical(name))


def nearest(name: str, known: Collection[str]) -> str | None:
    """The one of `known` that `name` may be a misspelling of."""
    return next(iter(get_close_matches(name, known, 1, 0.8)), None)


def meant_in_catalogue(name: str) -> str | None:
    """The column of a catalogue that `name`, which is none, may stand for."""
    if name in FITTED:
        return None
    if name in SCENARIO:
        return f"{name}_1"
    if numbered := re.fullmatch(r"(.*?)_?([0-9]{1,6})", name):
        stem = nearest(numbered[1], SCENARIO)
        return stem and f"{stem}_{int(numbered[2])}"
    words = set(name.split("_"))
    reworded = (known for known in _BINDING if set(known.removesuffix("_only").split("_")) <= words)
    return nearest(name, CATALOGUE) or next(reworded, None)


def meant_in_sales(name: str) -> str | None:
    return "sold_out" if nearest(name, ["sold_out", "stockout", "out_of_stock"]) else None
