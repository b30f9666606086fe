"""The options that the verbs share, and the catalogue that they describe."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, make_dataclass, replace
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import polars as pl
from cyclopts import Parameter

from .._base.arguments import Errors, thread_count
from .._base.errors import InvalidInputError, refusal, refuse_listed, warn
from .._files.grids import ROW, Wanted
from .._files.numbers import Decimal
from .._files.reading import Source, open_source
from .._files.writing import Output, check_paths, outputs
from .._model.fields import FIELDS, Field
from .._report.page import Report
from .._tables.columns import (
    IF_VERSION_1,
    UNKNOWN_TO_VERSION_1,
    Kind,
    canonical,
    catalogue_kind,
    meant_in_catalogue,
    passed_over_in,
)
from .._tables.driver import Job, drive
from .._tables.headers import usual
from .._tables.platforms import is_platforms
from .._tables.stock_columns import Named, choose_stock
from .._tables.stock_file import StockFile
from .._tables.table import Table
from .display import SHOWN_ROWS, print_table
from .goals import PICTURES, is_picture, share


def _not_an_option(_: Any, path: str | None) -> None:
    if path and path != "-" and path.startswith("-"):
        raise ValueError(f"{path} is not an option; for a file of that name, write ./{path}")


_PATH = Parameter(allow_leading_hyphen=True, validator=_not_an_option)
InputPath: TypeAlias = Annotated[str, _PATH]
OptionalPath: TypeAlias = Annotated[str | None, _PATH]
OutputPath: TypeAlias = Annotated[str | None, _PATH, Parameter(name=["--output", "-o"])]
StockColumns: TypeAlias = Annotated[
    tuple[str, ...],
    Parameter(help="OURS=THEIRS, such as stock=Free: a header of the stock file. Repeat it."),
]


def named_columns(settings: Sequence[str]) -> Named:
    """What --stock-column gives."""
    named: dict[str, list[str]] = {}
    for setting in settings:
        ours, _, theirs = setting.partition("=")
        if not theirs:
            raise refusal("--stock-column", setting, "OURS=THEIRS, such as stock=Available")
        named.setdefault(ours, []).append(theirs)
    return named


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
    config: str | None = None
    """A file of settings. By default, demandshift.toml in the working folder, if there is one."""

    @property
    def errors(self) -> Errors:
        return "flag" if self.skip_invalid else "raise"

    def __post_init__(self) -> None:
        thread_count(self.threads)


def _option(field: Field) -> tuple[str, Any, Any]:
    """A list is given as text."""
    example = '"- - 7.99"' if field.gaps else '"3 2 1"'
    text = field.help + (f" A list, such as {example}." if field.axis else "")
    return (
        field.name,
        Annotated[
            (str if field.axis else field.type) | None,
            Parameter(
                help=text, allow_leading_hyphen=field.gaps, converter=share if field.share else None
            ),
        ],
        None,
    )


def field_options(title: str, names: Collection[str]) -> Any:
    """A class with an option for each field of these `names`."""
    options = [_option(field) for field in FIELDS if field.name in names]
    return make_dataclass(title, options, frozen=True, kw_only=True)


_Fields: Any = field_options("_Fields", {field.name for field in FIELDS} - {"stock"})


@Parameter(name="*", group="Columns that the catalogue lacks, or leaves blank")
@dataclass(frozen=True, kw_only=True)
class Supplied(_Fields):  # type: ignore[misc]
    stock: str | None = None
    """A number, or a file with the columns product and stock, and perhaps more."""
    stock_column: StockColumns = ()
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
    format: int | None = None
    """The tables' format version. Columns that were added since then are passed over."""

    @property
    def stock_file(self) -> str | None:
        try:
            float(self.stock or 0)
        except ValueError:
            return self.stock
        return None

    def columns(self) -> dict[str, Any]:
        columns = asdict(self)
        del columns["stock_column"]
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


def _joined(catalogue: Source, second: Source, supplied: Supplied) -> Source:
    """The catalogue with the columns of the `second` file, matched by product."""
    whole, unknown = second.whole(), passed_over_in(supplied.format)
    with whole.naming():
        columns = choose_stock(
            whole.frame.columns, (), named_columns(supplied.stock_column), (), unknown
        )
    # In a plan, a price in the stock file is a point on the curve, and not the one that is posted.
    (file := StockFile(whole, replace(columns, prices={x: [] for x in columns.prices}))).tell()
    table = file.tidy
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


def _wanted(version: int | None, *needs: tuple[str, ...]) -> Wanted:
    """A catalogue's columns, which suffice with the product and one of each of the `needs`."""
    unknown = passed_over_in(version)

    def kind_of(name: str) -> Kind | None:
        return None if name in unknown else "text" if name == "status" else catalogue_kind(name)

    def kinds(header: Sequence[str]) -> Mapping[str, Kind] | None:
        found = {name: kind for name in map(canonical, header) if (kind := kind_of(name))}
        return found if all(found.keys() & set(need) for need in (("product",), *needs)) else None

    return Wanted(kind_of, kinds)


def stock_table(
    keys: Sequence[str], named: Named | None, others: Mapping[str, Kind], version: int | None
) -> Wanted:
    """A stock count, read as `choose_stock` says, in this `version` of the format."""
    unknown = passed_over_in(version)
    own = {*keys, *(canonical(x) for names in (named or {}).values() for x in names)}

    def kinds(header: Sequence[str]) -> Mapping[str, Kind] | None:
        names = list(map(canonical, header))
        try:
            columns = choose_stock(header, keys, named, others, unknown)
        except InvalidInputError:
            return None
        suffices = columns.counts and set(columns.keys) <= set(names)
        return columns.kinds(names, others) if suffices else None

    def kind_of(name: str) -> Kind | None:
        known = usual("product", [name]) or usual("stock", [name]) or is_platforms(name)
        return catalogue_kind(name) or ("text" if known or name in own else None)

    def is_no_history(header: Sequence[str]) -> bool:
        names = list(map(canonical, header))
        return not (usual("date", names) and usual("sales", names))

    return Wanted(kind_of, kinds, is_no_history)


def open_catalogue(path: str, supplied: Supplied, common: Common, scratch: Path) -> Source:
    needs = [("alpha", "elasticity", "grid_prices"), *([] if supplied.stock else [("stock",)])]
    try:
        source = open_source(path, _wanted(supplied.format, *needs), common, scratch)
    except InvalidInputError as error:
        if any(f"_{x}_" in canonical(f"_{error}_") for x in UNKNOWN_TO_VERSION_1):
            raise InvalidInputError(f"{error}; {IF_VERSION_1}") from None
        raise
    if supplied.stock_file:
        wanted = stock_table((), named_columns(supplied.stock_column), {}, supplied.format)
        return _joined(source, open_source(supplied.stock_file, wanted, common, scratch), supplied)
    return source


@contextmanager
def workspace(
    inputs: Sequence[str | None],
    targets: list[str | None],
    drawn: Sequence[str | None] = (),
    formats: Sequence[str] = (),
) -> Iterator[tuple[Path, list[Output | None]]]:
    """A folder for temporary files, and the outputs, which are published on success.

    The `targets` are tables. Those that are `drawn` follow them, and may be pictures. Any may
    have one of the further suffixes in `formats`.
    """
    for target in filter(is_picture, filter(None, targets)):
        raise InvalidInputError(
            f"{target} is for a table, so it must end in .csv, .parquet or .xlsx"
        )
    targets, formats = [*targets, *drawn], [*formats, *(PICTURES if any(drawn) else ())]
    check_paths(targets, filter(None, inputs))
    with (
        tempfile.TemporaryDirectory(prefix="demandshift-", ignore_cleanup_errors=True) as scratch,
        outputs(targets, Path(scratch), formats) as files,
    ):
        yield Path(scratch), files


class Printed:
    """Takes a result's parts as a file would, and keeps the first rows to print."""

    def __init__(self, shown: Sequence[str] = ()) -> None:
        self.shown, self.head, self.rows = shown, list[pl.DataFrame](), 0

    def write(self, chunk: pl.DataFrame) -> None:
        if self.rows < SHOWN_ROWS:
            self.head.append(chunk.select(self.shown or chunk.columns).head(SHOWN_ROWS))
        self.rows += len(chunk)

    def print(self) -> None:
        if self.head:
            print_table(pl.concat(self.head), self.rows)


@contextmanager
def explaining() -> Iterator[None]:
    """Says what became of the outputs after faults in rows, and how to go on."""
    try:
        yield
    except InvalidInputError as error:
        if not error.faults:
            raise
        others = getattr(error, "_others_valid", False)
        advice = " To go on with the rest, add --skip-invalid." * others
        raise InvalidInputError(f"{error}\nNothing was written.{advice}") from None


def run_job(
    job: Job,
    parts: Iterable[Sequence[Table]],
    report: Report | None = None,
    /,
    **writers: Callable[[Any], None] | None,
) -> dict[str, float]:
    """Drives `job`, with a writer for each of its results that is wanted. A `report` gets all."""

    def write(name: str, frame: Any) -> None:
        if writer := writers.get(name):
            writer(frame)
        if report:
            report.take(name, frame)

    with explaining():
        totals = drive(job, parts, write)
    # A mistyped option spoils every row, and skipping them all would wipe a good output.
    if totals["invalid"] and not totals["valid"]:
        raise InvalidInputError("no row is valid, so nothing was written")
    return totals
