"""The options that the verbs share, and the catalogue that they describe."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import polars as pl
from cyclopts import Parameter

from .._arguments import Errors, thread_count
from .._errors import InvalidInputError, refusal, refuse_listed, warn
from .._files.grids import ROW, Wanted
from .._files.numbers import Decimal
from .._files.reading import Source, open_source
from .._files.writing import Output, check_paths, outputs
from .._tables.columns import Kind, canonical, catalogue_kind, meant_in_catalogue
from .display import print_table


def _not_an_option(_: Any, path: str | None) -> None:
    if path and path != "-" and path.startswith("-"):
        raise ValueError(f"{path} is not an option; for a file of that name, write ./{path}")


_PATH = Parameter(allow_leading_hyphen=True, validator=_not_an_option)
InputPath: TypeAlias = Annotated[str, _PATH]
OptionalPath: TypeAlias = Annotated[str | None, _PATH]
OutputPath: TypeAlias = Annotated[str | None, _PATH, Parameter(name=["--output", "-o"])]


@Parameter(name="*", group="Reading and running")
@dataclass(kw_only=True)
class Common:
    decimal: Annotated[Decimal | None, Parameter(show_choices=False)] = None
    """The decimal mark, "." or ",", where a number such as 1,234 leaves it in doubt."""
    encoding: str | None = None
    """The encoding of text files. By default UTF-8, UTF-16, or else cp1252."""
    sheet: tuple[str, ...] = ()
    """A workbook's sheet; repeat it for each table. By default, the one whose header fits."""
    skip_invalid: bool = False
    """Name what is invalid and go on without it, rather than stop."""
    threads: int | None = None
    """The most threads to solve on."""

    @property
    def errors(self) -> Errors:
        return "flag" if self.skip_invalid else "raise"

    def __post_init__(self) -> None:
        thread_count(self.threads)


@Parameter(name="*", group="Columns that the catalogue lacks, or leaves blank")
@dataclass(frozen=True, kw_only=True)
class Supplied:
    stock: str | None = None
    """A number, or a file with the columns product and stock, and perhaps more."""
    periods: int | None = None
    """The length of the season."""
    family: str | None = None
    """linear, loglinear, elasticity, logit or tabulated."""
    scenario: tuple[str, ...] = ()
    """PROBABILITY,SIZE,SENSITIVITY, such as 0.7,0.6,1.2, or by name, as in size=0.6. Repeat it."""
    hazard: float | None = None
    """The chance of the change in each period."""
    change_chance: float | None = None
    """Or else: its chance over a window of periods."""
    change_first: int | None = None
    """The window's first period."""
    change_last: int | None = None
    """The window's last period."""
    traffic: str | None = None
    """A factor on demand for each period, such as "1 1 2"."""
    salvage: float | None = None
    """What a unit left at the end is worth."""
    min_price: float | None = None
    """The lowest price allowed."""
    max_price: float | None = None
    """The highest price allowed."""
    ladder: str | None = None
    """The prices allowed, such as "9.99 7.99 5.99"."""
    markdown_only: bool | None = None
    """On a ladder: never raise a price."""
    max_changes: int | None = None
    """On a ladder: the most changes of price."""
    min_hold: int | None = None
    """On a ladder: the periods that a new price stays."""
    current_price: float | None = None
    """On a ladder: the price before period 1."""
    held_for: int | None = None
    """On a ladder: for how long that has been posted."""

    @property
    def stock_file(self) -> str | None:
        try:
            float(self.stock or 0)
        except ValueError:
            return self.stock
        return None

    def columns(self) -> dict[str, Any]:
        columns = asdict(self)
        if self.stock_file:
            del columns["stock"]
        for k, text in enumerate(columns.pop("scenario"), 1):
            names = iter(("probability", "size", "sensitivity"))
            for item in text.split(","):
                name, _, value = item.rpartition("=")
                if not (name := canonical(name) or next(names, "")):
                    raise refusal("--scenario", text, "PROBABILITY,SIZE,SENSITIVITY")
                columns[f"{name}_{k}"] = value
        return {name: value for name, value in columns.items() if value is not None}


def _kind(name: str) -> Kind | None:
    return "text" if name == "status" else catalogue_kind(name)


def _joined(catalogue: Source, second: Source) -> Source:
    """The catalogue with the columns of the `second` file, matched by product."""
    table = second.whole()
    table.series("stock")
    shared = {name for name in table.headers if catalogue_kind(name)}
    table.warn_of_misspellings(shared, meant_in_catalogue)
    names = sorted(name for name in shared if name == "stock" or not catalogue.header(name))
    if catalogue.header("stock"):
        raise InvalidInputError(f"both {catalogue.name} and {second.name} have a stock; keep one")
    if unused := sorted(shared - {"product", *names}):
        warn(f"{second.name}: the catalogue's own {', '.join(unused)} are used, not this file's")
    for name in names:
        table.read(name, catalogue_kind(name) or "text")
    table.refuse_repeats()
    refuse_listed(table.listed_faults())

    own = catalogue.table(
        catalogue.collect(
            catalogue.frame.select(ROW, catalogue.header("product") or pl.all().exclude(ROW))
        )
    )
    rows = pl.Series(table.rows_of(own.products)).replace(-1, None)
    right = pl.DataFrame(
        {name: table.series(name).to_native() for name in names if name != "product"}
    )
    return Source(
        catalogue.name,
        catalogue.collect(catalogue.frame).hstack(right.select(pl.all().gather(rows))).lazy(),
    )


def _wanted(*needs: tuple[str, ...]) -> Wanted:
    """A catalogue's columns, which suffice with the product and one of each of the `needs`."""

    def kinds(header: Sequence[str]) -> Mapping[str, Kind] | None:
        found = {name: kind for name in map(canonical, header) if (kind := _kind(name))}
        return found if all(found.keys() & set(need) for need in (("product",), *needs)) else None

    return Wanted(_kind, kinds)


def open_catalogue(path: str, supplied: Supplied, common: Common, scratch: Path) -> Source:
    needs = [("alpha", "elasticity", "grid_prices"), *([] if supplied.stock else [("stock",)])]
    source = open_source(path, _wanted(*needs), common, scratch)
    if supplied.stock_file:
        return _joined(
            source, open_source(supplied.stock_file, _wanted(("stock",)), common, scratch)
        )
    return source


@contextmanager
def workspace(
    inputs: list[str | None], targets: list[str | None], formats: tuple[str, ...] = ()
) -> Iterator[tuple[Path, list[Output | None]]]:
    """A folder for temporary files, and the outputs, which are published on success."""
    check_paths(targets, filter(None, inputs))
    with (
        tempfile.TemporaryDirectory(prefix="demandshift-", ignore_cleanup_errors=True) as scratch,
        outputs(targets, Path(scratch), formats) as files,
    ):
        yield Path(scratch), files


def require_any_valid(rows: int, invalid: int) -> None:
    """A mistyped option spoils every row, and skipping them all would wipe a good output."""
    if 0 < invalid == rows:
        raise InvalidInputError("no row is valid, so nothing was written")


def deliver(frame: pl.DataFrame, output: Output | None, shown: list[str] | None = None) -> None:
    """Write `frame`, or print the columns to be `shown`."""
    if output:
        output.write(frame)
    else:
        print_table(frame.select(shown or frame.columns))
