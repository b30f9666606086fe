"""The options that say how to read an export, and what to learn from it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from cyclopts import Parameter

from .._base.errors import InvalidInputError, refusal
from .._files.grids import Wanted
from .._files.reading import Reader, Source
from .._history.headers import Columns
from .._history.options import Reading
from .._learning import events
from .._learning.options import Options
from .._learning.stock import AdviceOptions, other_columns
from .._model.keywords import DateOrder, Every, RowKind
from .._tables.columns import Kind, canonical
from .._tables.headers import is_usual
from .._tables.platforms import is_platforms
from .._tables.table import Table
from .options import OptionalPath, stock_table
from .workspace import Common

PART_ROWS = 1_500_000
"""About the most rows of sales that `reprice` and `fit` hold at once, where they can choose."""


@Parameter(name="*", group="The export; each is worked out unless you give it")
@dataclass(frozen=True, kw_only=True)
class Export:
    product: tuple[str, ...] = ()
    """The column that names the product. Repeat it for a name in several parts."""
    date: str | None = None
    """The column of dates or timestamps."""
    period: str | None = None
    """Or else, of period numbers."""
    sales: str | None = None
    """The column of units sold."""
    price: str | None = None
    """The column of a unit's price."""
    revenue: str | None = None
    """Or else, of each row's total."""
    sold_out: str | None = None
    """The column that is true where the shelf ran empty."""
    every: Every | None = None
    """The period that rows are summed into; a week by default."""
    date_order: DateOrder | None = None
    """Whether the day or the month comes first, where the dates leave it in doubt."""
    rows: RowKind | None = None
    """lines: a period with no row sold nothing. totals: it has no record. periods, for fit: each
    row is a period of its own."""
    start: str | None = None
    """The first day to read, on which period 1 begins."""
    tax: str | None = None
    """The tax to add, such as 20%, where the export's prices lack it and shelf prices have it."""

    def options(self) -> dict[str, Any]:
        return asdict(self) | {"product": self.product or None}

    def reading(self) -> Reading:
        return Reading(**self.options())


def pins(settings: Sequence[str], controls: Collection[str]) -> dict[str, str | float]:
    """What --at gives."""
    found: dict[str, str | float] = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        try:
            if not equals:
                raise ValueError
            found[name] = float(value) if canonical(name) in map(canonical, controls) else value
        except ValueError:
            raise refusal("--at", setting, "CONTROL=NUMBER or CATEGORY=LEVEL") from None
    return found


def _continuing(saved: Options, given: Options, is_pinned: bool) -> Options:
    """A `saved` model's options, unless those `given` would read the history in another way."""

    def flags(x: Options) -> dict[str, Any]:
        own = {"product": x.reading.keys(), "pool": x.pool, "control": x.controls}
        return vars(x.reading) | own | {"at": x.at if is_pinned else None}

    was, now = flags(saved), flags(given)
    # A model whose own dates were in no doubt may be told the order of another file's.
    free = {"start", *["date_order"] * (saved.reading.date_order is None)}
    for name in (x for x in now if x not in free and now[x] and str(now[x]) != str(was[x])):
        flag = f"--{name.replace('_', '-')}"
        raise InvalidInputError(
            f"{flag} is not what the model was learnt with; leave it out, or learn again"
        )
    order = saved.reading.date_order or given.reading.date_order
    return replace(saved, reading=replace(saved.reading, date_order=order))


@Parameter(name="*", group="Learning")
@dataclass(frozen=True, kw_only=True)
class Learning:
    pool: tuple[str, ...] = ()
    """A column, such as the brand, whose products answer alike to price. Repeat it for more."""
    control: tuple[str, ...] = ()
    """A numeric column that also moves sales, such as a promotion flag. Repeat it for more."""
    at: tuple[str, ...] = ()
    """CONTROL=NUMBER: its value from now on. By default, each product's usual mix."""
    elasticity: float | None = None
    """The elasticity, where you know it, as from a price experiment."""
    beta: float | None = None
    """Or else, the family's slope."""
    events: OptionalPath = None
    """A file of past and coming events, such as Easter, with the columns date and name."""

    def options(
        self,
        export: Export | None,
        common: Common,
        columns: Mapping[str, Any],
        reader: Reader,
        saved: Options | None = None,
    ) -> Options:
        """With a `saved` model's, which say how the history is read."""
        own = {"pool": self.pool, "controls": self.control, "at": pins(self.at, self.control)}
        options = Options.of((export or Export()).options() | own)
        if saved is not None:
            options = _continuing(saved, options, bool(self.at))
        table = None
        if self.events is not None:
            kinds: dict[str, Kind] = events.COLUMNS | dict.fromkeys(options.pool, "text")
            wanted = Wanted(
                kinds.get, lambda header: kinds if "name" in map(canonical, header) else None
            )
            table = reader.open(self.events, wanted).whole()
        slopes = {"elasticity": self.elasticity, "beta": self.beta}
        running = {"threads": common.threads, "errors": common.errors}
        return options.updated({**columns, **slopes, "events": table, **running})


def export_table(
    choose: Callable[[Collection[object]], Columns],
    reading: Reading,
    controls: Sequence[str] = (),
    labels: Sequence[str] = (),
) -> Wanted:
    """Only the columns that `choose` takes, with the `controls` and the `labels`."""
    others: dict[str, Kind] = dict.fromkeys(labels, "text")
    others |= dict.fromkeys(controls, "control")
    named = {*others, *reading.named()}

    def kinds(header: Sequence[str]) -> Mapping[str, Kind] | None:
        try:
            return choose(header).kinds() | others
        except InvalidInputError:
            return None

    def kind_of(name: str) -> Kind | None:
        return "text" if name in named or is_usual(name) or is_platforms(name) else None

    return Wanted(kind_of, kinds, keeps_currencies=True)


def open_history(path: str, options: Options, reader: Reader, labels: Sequence[str] = ()) -> Source:
    """With any further columns of `labels`."""
    how = options.choose, options.reading, options.controls, [*options.pool, *labels]
    return reader.open(path, export_table(*how))


def read_history(paths: Sequence[str], options: Options, reader: Reader) -> Table:
    return options.joined([open_history(x, options, reader).whole() for x in paths])


def read_stock(path: str, options: Options, terms: AdviceOptions, reader: Reader) -> Table:
    how = options.reading.keys(), terms.stock_columns, other_columns(options, terms), terms.format
    return reader.open(path, stock_table(*how)).whole()
