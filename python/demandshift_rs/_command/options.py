"""The command's options, built from their declarations, and the keywords that they stand for."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, make_dataclass
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

from cyclopts import Parameter, Token

from .._base.arguments import as_share, thread_count
from .._base.errors import refusal
from .._base.numbers import DecimalMark
from .._base.options import Option, Spelling, options_of
from .._exports.options import Reading
from .._learning.options import LEARNING, AdviceOptions
from .._model.fields import COLUMNS, FIELDS
from .._model.goals import Goals
from .._tables.columns import canonical

T = TypeVar("T")


def _not_an_option(_: Any, path: str | None) -> None:
    if path and path != "-" and path.startswith("-"):
        raise ValueError(f"{path} is not an option; for a file of that name, write ./{path}")


_PATH = Parameter(allow_leading_hyphen=True, validator=_not_an_option)
InputPath: TypeAlias = Annotated[str, _PATH]
OptionalPath: TypeAlias = Annotated[str | None, _PATH]
OutputPath: TypeAlias = Annotated[str | None, _PATH, Parameter(name=["--output", "-o"])]
Drawn: TypeAlias = Annotated[tuple[str, ...], Parameter(allow_leading_hyphen=True)]


def _share(_: Any, tokens: Sequence[Token]) -> float:
    """An option's 0.8, or its 80%."""
    try:
        return float(as_share(tokens[0].value))
    except ValueError:
        raise ValueError("it must be a share, such as 0.8 or 80%") from None


def _headers(settings: Sequence[str]) -> dict[str, list[str]]:
    named: dict[str, list[str]] = {}
    for setting in settings:
        ours, _, theirs = setting.partition("=")
        if not theirs:
            raise refusal("--stock-column", setting, "OURS=THEIRS, such as stock=Available")
        named.setdefault(ours, []).append(theirs)
    return named


def pins(settings: Sequence[str], numeric: Collection[str] | None = None) -> dict[str, str | float]:
    """What --at gives. Its values are numbers, unless only some names are `numeric`."""
    found: dict[str, str | float] = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        try:
            if not equals:
                raise ValueError
            is_number = numeric is None or canonical(name) in map(canonical, numeric)
            found[name] = float(value) if is_number else value
        except ValueError:
            raise refusal("--at", setting, "CONTROL=NUMBER or CATEGORY=LEVEL") from None
    return found


def _percentages(text: str) -> list[float]:
    try:
        return [float(x) for x in re.split(r"[\s,;|%]+", text) if x]
    except ValueError:
        raise refusal("--discounts", text, "percentages, such as 10,20,30") from None


@dataclass(frozen=True)
class _Form:
    """How options of one spelling are written."""

    type: Any
    hint: str = ""
    parameter: Parameter = Parameter()  # noqa: RUF009
    parse: Callable[[Any], Any] = lambda value: value


_FORMS: dict[Spelling, _Form] = {
    "text": _Form(str | None),
    "number": _Form(float | None),
    "whole": _Form(int | None),
    "flag": _Form(bool | None),
    "share": _Form(float | None, parameter=Parameter(converter=_share)),
    "names": _Form(tuple[str, ...], "Repeat it for more."),
    "percentages": _Form(str | None, "Write them as 10,20,30.", parse=_percentages),
    "list": _Form(str | None, 'A list, such as "3 2 1".'),
    "gapped": _Form(
        str | None, 'A list, such as "- - 7.99".', Parameter(allow_leading_hyphen=True)
    ),
    "headers": _Form(tuple[str, ...], "Write it as stock=Free, and repeat it.", parse=_headers),
    "numbers_by_name": _Form(tuple[str, ...], "Write it as CONTROL=NUMBER.", parse=pins),
    "table": _Form(str | None, parameter=_PATH),
}


class Group:
    """Some options as they were given."""

    declared: Sequence[Option] = ()

    def _given(self) -> Iterable[tuple[Option, Any]]:
        values = ((x, getattr(self, x.flag or x.name)) for x in self.declared)
        return ((x, value) for x, value in values if value not in (None, ()))

    def keywords(self) -> dict[str, Any]:
        """As Python takes them. A table is its path."""
        return {x.name: _FORMS[x.spelling].parse(value) for x, value in self._given()}

    def tables(self) -> dict[str, str]:
        return {x.name: value for x, value in self._given() if x.spelling == "table"}


def _group(options: Iterable[Option]) -> Any:
    """A dataclass with a field for each of these `options`."""
    fields, options = [], list(options)
    for option in options:
        form = _FORMS[option.spelling]
        kind = Literal[option.choices] | None if option.choices else form.type
        text = Parameter(help=f"{option.help} {form.hint}".strip())
        default = () if form.type == tuple[str, ...] else None
        fields.append((option.flag or option.name, Annotated[kind, form.parameter, text], default))
    namespace = {"declared": options}
    return make_dataclass(
        "_Group", fields, bases=(Group,), namespace=namespace, frozen=True, kw_only=True
    )


def _titled(title: str) -> Callable[[type[T]], type[T]]:
    return lambda group: Parameter(name="*", group=title)(
        dataclass(frozen=True, kw_only=True)(group)
    )


def _columns(*names: str) -> list[Option]:
    return [COLUMNS[name] for name in names]


_ADVICE = {x.name: x for x in options_of(AdviceOptions)}
_OF_TABLES = [_ADVICE.pop("stock_columns"), _ADVICE.pop("format")]
"""These apply to a catalogue too."""
_FAMILY, *_LEARNING = LEARNING
_FIELDS = [x.option for x in FIELDS if x.name != "stock"]
_OF_SEASON = _columns("periods", "family", "hazard", "change_chance", "change_first", "change_last")


@_titled("The export; each is worked out unless you give it")
class Export(_group(options_of(Reading))): ...  # type: ignore[misc]


@_titled("Learning")
class Learning(_group([*_LEARNING, *_columns("elasticity", "beta")])): ...  # type: ignore[misc]


@_titled("The season")
class Season(_group([*_ADVICE.values(), *_columns("dispersion")])): ...  # type: ignore[misc]


@_titled("Over the whole catalogue")
class Limits(_group(options_of(Goals))): ...  # type: ignore[misc]


@_titled("Rules, bounds and costs")
class Terms(_group(x for x in (_FAMILY, *_ADVICE.values(), *_FIELDS) if not x.is_seasonal)): ...  # type: ignore[misc]


@_titled("The shop's files")
class Inspected(_group([_OF_TABLES[0], _LEARNING[0]])): ...  # type: ignore[misc]


@_titled("Columns that the catalogue lacks, or leaves blank")
class Supplied(_group([*_FIELDS, *_OF_SEASON, *_OF_TABLES])):  # type: ignore[misc]
    stock: str | None = None
    """A number, or a file with the columns product and stock, and perhaps more."""
    scenario: tuple[str, ...] = ()
    """PROBABILITY,SIZE,SENSITIVITY, such as 0.7,0.6,1.2, or by name, as in size=0.6. Repeat it."""

    @property
    def stock_file(self) -> str | None:
        try:
            float(self.stock or 0)
        except ValueError:
            return self.stock
        return None

    def keywords(self) -> dict[str, Any]:
        columns = Group.keywords(self)
        if self.stock is not None and not self.stock_file:
            columns["stock"] = self.stock
        for k, text in enumerate(self.scenario, 1):
            names = iter(("probability", "size", "sensitivity"))
            for item in text.split(","):
                name, _, value = item.rpartition("=")
                if not (name := canonical(name) or next(names, "")):
                    raise refusal("--scenario", text, "PROBABILITY,SIZE,SENSITIVITY")
                columns[f"{name}_{k}"] = value
        return columns


@Parameter(name="*", group="Reading and running")
@dataclass(kw_only=True)
class Common(Group):
    decimal: Annotated[DecimalMark | None, Parameter(show_choices=False)] = None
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

    def __post_init__(self) -> None:
        thread_count(self.threads)

    def keywords(self) -> dict[str, Any]:
        return {"threads": self.threads, "errors": "flag" if self.skip_invalid else "raise"}


def keywords(*groups: Group | None) -> dict[str, Any]:
    return {name: x for group in groups if group for name, x in group.keywords().items()}
