"""The options that the verbs share, and the catalogue that they describe."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, make_dataclass, replace
from typing import Annotated, Any, TypeAlias

import polars as pl
from cyclopts import Parameter

from .._base.errors import InvalidInputError, refusal, refuse_listed, warn
from .._files.grids import Wanted
from .._files.reading import Reader, Source
from .._learning.backtesting import COLUMNS
from .._model.fields import FIELDS, Field
from .._tables.columns import (
    IF_VERSION_1,
    UNKNOWN_TO_VERSION_1,
    Kind,
    canonical,
    catalogue_kind,
    meant_in_catalogue,
    passed_over_in,
)
from .._tables.headers import usual
from .._tables.platforms import is_platforms
from .._tables.stock_columns import Named, choose_stock
from .._tables.stock_file import StockFile
from .goals import share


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


def _option(field: Field) -> tuple[str, Any, Any]:
    """A list is given as text."""
    example = '"- - 7.99"' if field.gaps else '"3 2 1"'
    text = field.help + (f" A list, such as {example}." if field.axis else "")
    converter = share if field.share else None
    option = Parameter(help=text, allow_leading_hyphen=field.gaps, converter=converter)
    return field.name, Annotated[(str if field.axis else field.type) | None, option], None


def _field_options(names: Collection[str]) -> Any:
    """A class with an option for each field of these `names`."""
    options = [_option(field) for field in FIELDS if field.name in names]
    return make_dataclass("_Fields", options, frozen=True, kw_only=True)


_Fields: Any = _field_options({field.name for field in FIELDS} - {"stock"})
_Terms: Any = _field_options(COLUMNS)


@Parameter(name="*", group="Rules, bounds and costs")
@dataclass(frozen=True, kw_only=True)
class Terms(_Terms):  # type: ignore[misc]
    pass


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
    named = named_columns(supplied.stock_column)
    with whole.naming():
        columns = choose_stock(whole.frame.columns, (), named, (), unknown)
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

    own = catalogue.collect(catalogue.frame)
    rows = pl.Series(table.rows_of(catalogue.table(own).products)).replace(-1, None)
    added = [table.series(x).to_native().gather(rows).alias(x) for x in names if x != "product"]
    return Source(catalogue.name, own.hstack(added).lazy())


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


def open_catalogue(path: str, supplied: Supplied, reader: Reader) -> Source:
    needs = [("alpha", "elasticity", "grid_prices"), *([] if supplied.stock else [("stock",)])]
    try:
        source = reader.open(path, _wanted(supplied.format, *needs))
    except InvalidInputError as error:
        if any(f"_{x}_" in canonical(f"_{error}_") for x in UNKNOWN_TO_VERSION_1):
            raise InvalidInputError(f"{error}; {IF_VERSION_1}") from None
        raise
    if supplied.stock_file:
        wanted = stock_table((), named_columns(supplied.stock_column), {}, supplied.format)
        return _joined(source, reader.open(supplied.stock_file, wanted), supplied)
    return source
