"""From a catalogue's rows to problems.

Rows are sorted by their *shape*: the families, the periods, which cells are given, and the lengths
of the lists. Those of one shape are then a `Problem`, with the rows as its product axis.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Floats
from .._base.errors import Fault, InvalidInputError, refusal
from .._model.curves import FAMILIES, Curve, Logit, Tabulated
from .._model.problem import Problem, Unknown
from .._model.rules import Rules, native_under
from .._model.timing import Timing
from .._stored.tables import NUMBERS_SINCE_VERSION_1, passed_over_in
from . import columns
from .cells import Cells, Codes, Indices, Mask, is_blank, read_series, read_values
from .columns import (
    FAMILY_NAMES,
    LISTS,
    PROBLEM,
    RULES,
    SCENARIO,
    TIMING,
    WINDOW,
    catalogue_kind,
    scenario_of,
)
from .table import ALLOWED, Table

_OVERALL = {"budget", "markdown_budget", "total_sell_through"}
_RENAMED = {
    "timing.rate": "hazard",
    "timing.pmf": "timing",
    "timing.first": "change_first",
    "timing.last": "change_last",
    "timing.chance": "change_chance",
}


class Rowwise(Protocol):
    """What the engine gets for some rows of one shape."""

    @property
    def rows(self) -> Indices: ...

    def faults(self) -> Sequence[Fault]: ...


@dataclass(frozen=True)
class Batch:
    rows: Indices
    problem: Problem
    rules: Rules | None
    scenarios: list[int]
    """The k of each of the problem's scenarios."""

    def faults(self) -> Sequence[Fault]:
        """What the engine would refuse."""
        return native_under(self.problem, self.rules).faults()


def option_cells(name: str, value: Any) -> Cells:
    kind = catalogue_kind(name)
    if kind is None or name == "product":
        instead = {"scenario": "size_1", "scenarios": "size_1", "rules": "ladder"}
        meant = instead.get(name) or columns.meant_in_catalogue(name)
        hint = f'; did you mean "{meant}"?' if meant and meant != name else ""
        raise InvalidInputError(f'"{name}" is not a column that an option can supply{hint}')
    cells = read_values([value], kind, name)
    if not cells.given[0]:
        raise refusal(name, value, ALLOWED[kind])
    if kind in LISTS and np.ndim(value) > (2 if name == "joint" else 1):
        raise refusal(name, value, "one list for all products; to vary it, make it a column")
    return cells


class Catalogue:
    """A table's cells, with the options filled in."""

    def __init__(
        self,
        table: Table,
        options: Mapping[str, Any],
        unknown: Unknown | None = None,
    ) -> None:
        self.table, self.unknown = table, unknown
        for name in passed_over_in(options.get("format")):
            table.headers.pop(name, None)
        supplied = {
            name: option_cells(name, value)
            for name, value in options.items()
            if value is not None and name != "format"
        }
        self.names = {name for name in (*table.headers, *supplied) if catalogue_kind(name)}
        table.warn_of_misspellings(self.names | _OVERALL, columns.meant_in_catalogue)
        for name in sorted(_OVERALL.intersection(table.headers)):
            advice = "give a limit on the whole catalogue as an option"
            table.warn(f'the column "{table.headers[name][0]}" is not used; {advice}')
        table.series("product")
        self._blank = Cells.blank(table.size)
        self._cells: dict[str, Cells] = {}
        for name in table.headers:
            if name in NUMBERS_SINCE_VERSION_1 and self._is_the_users_own(name):
                self.names -= {name}
            elif name != "product" and (kind := catalogue_kind(name)):
                # A point on the curve is not needed where its parameters are given, and an export's
                # own `price` and `sales` columns may hold anything.
                self._cells[name] = table.read(name, kind, self._needed(name))
        self._families: dict[str, Indices] = {}
        if "group" in supplied and columns.canonical(options["group"]) in table.headers:
            advice = (
                'a name for one group of all the products; to group by that column, call it "group"'
            )
            raise refusal("group", options["group"], advice)
        self._supply(supplied)
        if "group" in self._cells:
            names = [None if is_blank(x) else x.strip() for x in self["group"].levels]
            self._cells["group"] = Codes.of(names, self["group"].codes).cells()

    def copy(self, rows: Indices | None = None) -> Catalogue:
        """Of all its rows or some, with a table and faults of its own."""
        other = self.only(self.names)
        other.table = self.table.copy(rows)
        if rows is not None:
            other._blank = Cells.blank(len(rows))
            other._cells = {name: cells.taking(rows) for name, cells in self._cells.items()}
        return other

    def only(self, names: Collection[str]) -> Catalogue:
        """Some of its columns. The faults that are found in them are still its table's."""
        other = copy.copy(self)
        other.names, other._families = self.names.intersection(names), {}
        other._cells = {name: cells for name, cells in self._cells.items() if name in names}
        return other

    @property
    def scenarios(self) -> list[int]:
        return sorted({k for name in self.names if (k := scenario_of(name)) is not None})

    def _is_the_users_own(self, name: str) -> bool:
        series = self.table.series(name)
        if series.dtype.is_numeric() or series.dtype.is_nested():
            return False
        cells = read_series(series, columns.CATALOGUE[name])
        words = list(cells.unreadable.values())
        own = bool(words) and not cells.given.any() and not re.search("[0-9]", "".join(words))
        if own := own or series.dtype == nw.Boolean:
            warning = f'the column "{series.name}" holds no number, so it is not used'
            self.table.warn(warning)
        return own

    def _needed(self, name: str) -> Mask | None:
        if name in ("price", "sales", "elasticity"):
            return ~self.table.read("alpha", "number").given
        return None

    def _supply(self, supplied: Mapping[str, Cells]) -> None:
        """Fills blanks. A row's own timing, or its own scenarios, are never mixed with others."""
        own = [name for name in self.table.headers if scenario_of(name) is not None]
        lacking = {"timing": ~self.any_given(TIMING), "scenarios": ~self.any_given(own)}
        for name, cell in supplied.items():
            part = (
                "timing" if name in TIMING else "scenarios" if scenario_of(name) is not None else ""
            )
            blanks = lacking.get(part, ~self[name].given)
            if not blanks.all():
                warning = f"rows with their own {part or name} keep it; an option fills only blanks"
                self.table.warn(warning)
            self.fill(name, cell, blanks)

    def fill(self, name: str, cells: Cells, where: Mask | None = None) -> None:
        """Puts `cells` in the rows `where`; by default, in the blank ones."""
        self._cells[name] = self[name].filled(cells, ~self[name].given if where is None else where)
        self.names.add(name)
        self._families.clear()

    def clear(self, name: str, where: Mask) -> None:
        cells = self[name]
        values = np.where(where, np.nan, cells.values)
        self._cells[name] = Cells(values, cells.given & ~where, cells.levels)

    def __getitem__(self, name: str) -> Cells:
        return self._cells.get(name, self._blank)

    def refuse(self, where: Mask, name: str, allowed: str) -> None:
        self.table.refuse(where, name, self[name], allowed)

    def any_given(self, names: Iterable[str]) -> Mask:
        given = np.zeros(self.table.size, bool)
        for name in self._cells.keys() & names:
            given |= self._cells[name].given
        return given

    def family(self, suffix: str = "") -> Indices:
        """Each row's position in `FAMILY_NAMES`, or −1. A scenario's is today's unless given."""
        if suffix and f"family{suffix}" not in self._cells:
            return self.family()
        if suffix not in self._families:
            cells = self[f"family{suffix}"]
            plain = (re.sub("_|^constant", "", columns.canonical(level)) for level in cells.levels)
            codes = [FAMILY_NAMES.index(name) if name in FAMILY_NAMES else -1 for name in plain]
            found = np.array([*codes, -1])[cells.codes]
            self._families[suffix] = (
                np.where(cells.given, found, self.family()) if suffix else found
            )
        return self._families[suffix]

    def has_scenario(self, k: int) -> Mask:
        described = self.any_given(f"{name}_{k}" for name in SCENARIO if name != "probability")
        chance = self[f"probability_{k}"]
        mask: Mask = described | (chance.given & (chance.values != 0))
        return mask

    def shape(self) -> Iterator[tuple[str, Any]]:
        """What rows must agree in to be one problem, each part with the column that it is of."""
        yield from (("periods", self["periods"].values), ("family", self.family()))
        for name, cells in self._cells.items():
            if catalogue_kind(name) in LISTS:
                yield name, cells.lengths()
            elif name.startswith("family_"):
                yield name, self.family(name.removeprefix("family"))
            unused = name in ("price", "sales", "elasticity")
            yield name, cells.given & ~self["alpha"].given if unused else cells.given
        yield from ((f"size_{k}", self.has_scenario(k)) for k in self.scenarios)

    def batches(self, *also: Indices) -> Iterator[Batch]:
        return map(self.batch, self.alike(*also))

    def alike(self, *also: Indices, where: Mask | bool = True) -> Iterator[Indices]:
        """The valid rows `where`, in sets of one shape that agree in `also` too."""
        valid = np.flatnonzero(self.table.valid & where)
        parts = [*(part for _, part in self.shape()), *also]
        shapes = np.zeros(len(valid), np.int64)
        for whole in parts if len(valid) else ():
            part = whole if len(valid) == self.table.size else whole[valid]
            if (low := part.min()) != (high := part.max()):
                if shapes.max() > 2**40:
                    shapes = np.unique(shapes, return_inverse=True)[1]
                shapes = shapes * (int(high) - int(low) + 1) + (part.astype(np.int64) - int(low))
        small = shapes.astype(np.uint16) if shapes.max(initial=0) < 2**16 else shapes
        order = np.argsort(small, kind="stable")
        for rows in np.split(valid[order], np.flatnonzero(np.diff(shapes[order])) + 1):
            if len(rows):
                yield rows

    def get(self, name: str, rows: Indices, default: Any = None) -> Any:
        """A column's values for the `rows` of one batch, or `default` if they are blank."""
        cells = self[name]
        if not cells.given[rows[0]]:
            return default
        return cells.stacked(rows) if catalogue_kind(name) in LISTS else cells.values[rows]

    def _curve(self, rows: Indices, suffix: str, today: Curve | None = None) -> Curve:
        def get(name: str, default: Any = None) -> Any:
            return self.get(name + suffix, rows, default)

        family = FAMILY_NAMES[self.family(suffix)[rows[0]]]
        if family == "tabulated" and (grid := get("grid_prices")) is not None:
            return Tabulated(grid, get("grid_sales"))
        if (alpha := get("alpha")) is not None:
            if family == "logit":
                return Logit(alpha, get("beta"), get("midpoint", 0.0))
            return FAMILIES[family](alpha, get("beta"))
        if today is None:
            return FAMILIES[family].through(get("price"), get("sales"), get("elasticity"))
        return today.shifted(get("size", 1.0), get("sensitivity", 1.0))

    def _timing(self, rows: Indices, periods: int) -> Timing | None:
        if (hazard := self.get("hazard", rows)) is not None:
            return Timing.hazard(hazard)
        if (masses := self.get("timing", rows)) is not None:
            return Timing.pmf(masses)
        defaults = zip(WINDOW, (1, 1, periods), strict=True)
        chance, first, last = (self.get(name, rows, default) for name, default in defaults)
        given = any(self[name].given[rows[0]] for name in WINDOW)
        return Timing.window(first, last, chance) if given else None

    def batch(self, rows: Indices) -> Batch:
        """The problem of `rows`, which are valid and of one shape."""
        periods, demand = int(self["periods"].values[rows[0]]), self._curve(rows, "")
        present = [k for k in self.scenarios if self.has_scenario(k)[rows[0]]]
        chances = [self.get(f"probability_{k}", rows) for k in present]
        weighed = bool(chances) and all(chance is not None for chance in chances)
        joint: Floats | None = self.get("joint", rows)
        problem = Problem(
            periods=periods,
            demand=demand,
            scenarios=[self._curve(rows, f"_{k}", demand) for k in present] or [demand],
            probabilities=np.stack(chances, axis=1) if weighed else None,
            timing=self._timing(rows, periods),
            joint=None if joint is None else joint.reshape(len(joint), periods, -1),
            **self.terms(rows),
        )
        return Batch(rows, problem, self.rules(rows), present)

    def terms(self, rows: Indices) -> dict[str, Any]:
        """Those fields of `Problem` that `rows` of one shape have."""
        numbers = {name: x for name in PROBLEM if (x := self.get(name, rows)) is not None}
        periods = int(self["periods"].values[rows[0]])
        if "traffic" in numbers and (length := numbers["traffic"].shape[1]) != periods:
            numbers["traffic"] = numbers["traffic"][:, np.arange(periods) % length]  # It repeats.
        return numbers

    def rules(self, rows: Indices) -> Rules | None:
        given = {name: value for name in RULES if (value := self.get(name, rows)) is not None}
        return Rules(**given) if "ladder" in given else None

    def check_values(self, batches: Iterable[Rowwise]) -> None:
        """Marks the rows that the engine would refuse, without solving any."""
        for batch in batches:
            self.add_faults(batch, batch.faults())

    def add_faults(self, batch: Rowwise, faults: Iterable[Fault]) -> None:
        """Takes over the engine's faults, calling each field by its column."""
        found = ((int(batch.rows[int(x.product or 0)]), x) for x in faults)
        column = partial(self._column_of, batch.scenarios if isinstance(batch, Batch) else [])
        self.table.add_faults((row, column(x.field), x.value, x.allowed) for row, x in found)

    def _column_of(self, scenarios: Sequence[int], field: str) -> str:
        for old, new in _RENAMED.items():
            field = field.replace(old, new)
        if chance := re.fullmatch(r"probabilities(?:\[(\d+)\])?", field):
            return f"probability_{scenarios[int(chance[1] or 0)]}"
        if curve := re.fullmatch(r"(?:demand|scenarios\[(\d+)\])\.(\w+)(.*)", field):
            position, name, rest = curve.groups()
            name = f"grid_{name}" if name == "prices" or (name == "sales" and rest) else name
            return name + (f"_{scenarios[int(position)]}" if position else "") + rest
        return field


IDLE = {
    **dict.fromkeys(("salvage", "min_price", "selling_cost", "return_rate", "sell_through"), 0.0),
    **dict.fromkeys(
        ("markdown_only", "change_cost", "min_step", "traffic_repeats", "midpoint"), 0.0
    ),
    **dict.fromkeys(("min_hold", "dispersion"), 1.0),
    "max_price": np.inf,
    "min_margin": -1e300,
}
"""What a blank stands for, where another member has a value."""


def over_group(catalogue: Catalogue, reduce: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
    """`values`, with those of each group's valid rows replaced by the one that they `reduce` to."""
    labels = catalogue["group"]
    rows = np.flatnonzero(labels.given & catalogue.table.valid)
    if not len(rows):
        return values
    codes, shared = labels.values[rows].astype(np.intp), np.array(values)
    common = np.empty(len(labels.levels), shared.dtype)
    common[codes] = shared[rows]
    with np.errstate(invalid="ignore"):
        reduce.at(common, codes, shared[rows])
    shared[rows] = common[codes]
    return shared


def check_groups(catalogue: Catalogue) -> None:
    if not catalogue["group"].given.any():
        return
    for name, idle in IDLE.items():
        given = catalogue[name].given
        if (lacking := over_group(catalogue, np.maximum, given) & ~given).any():
            catalogue.fill(name, Cells.of(idle), lacking)
    for name, part in list(catalogue.shape()):
        low, high = (over_group(catalogue, reduce, part) for reduce in (np.minimum, np.maximum))
        either = "given for all of its group, or for none"
        allowed = either if part.dtype == bool else "the same for all of its group"
        catalogue.refuse(low < high, name, allowed)


def warn_of_bereft_groups(catalogue: Catalogue) -> None:
    """Marks the valid members of each group that has an invalid one."""
    table, labels = catalogue.table, catalogue["group"]
    if table.faults and labels.given.any():
        warning = (
            "a member of its group is invalid, so the price ignores that one's stock and bounds"
        )
        table.warnings[warning] = table.valid & np.isin(
            labels.values, labels.values[[*table.faults]]
        )
