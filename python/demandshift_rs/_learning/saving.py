"""A model's file: a zip of its sales and its options, by name. It holds no code.

| Member | What it holds |
| --- | --- |
| `model.json` | The options, how dates are read, the products and their labels |
| `lines/NAME.npy` | A column of `Lines`; `controls/K` for each control |
| `cache` | What products share, as the engine that wrote the file had it |

Everything else is worked out again from the lines. The cache is used only by the same build of the
engine, so no change to the engine needs a new version. A change to the other members does, with a
migration in `_stored`.
"""

from __future__ import annotations

import hashlib
import io
import json
import os
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.drafts import Draft, publishing
from .._base.errors import InvalidInputError, quietly, refusal
from .._exports.calendar import Calendar
from .._exports.clock import Clock
from .._exports.dates import given_day, spelt
from .._exports.lines import OPTIONAL, Lines
from .._exports.sales import Sales
from .._stored.model_1 import migrated
from .._tables.cells import Codes
from .learning import Learnt
from .options import Event, Options
from .outputs import plain_option

ModelPath: TypeAlias = str | os.PathLike[str]

VERSION = 2
_FORMAT = "demandshift_rs model"
_DESCRIPTION = "model.json"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    RuntimeError,
)
_LOCK_SECONDS = 10
"""A lock is held only while a file is compared and renamed, so one that lasts has been left
behind."""


@dataclass(frozen=True)
class Saved:
    """All that a `Model` is."""

    sales: Sales
    learnt: Learnt
    lineage: tuple[str, ...]
    """A name for the model that was first learnt, and then for each update up to this one."""


def next_lineage(earlier: Saved | None, sales: Sales) -> tuple[str, ...]:
    """The same update of the same model has the same name, so that it may be run twice."""
    if earlier is None:
        return (os.urandom(8).hex(),)
    if sales is earlier.sales:
        return earlier.lineage
    lines = sales.all_lines
    summary = (
        earlier.lineage[-1],
        lines.size,
        lines.sale_keys().sum(),
        np.nansum(lines.units * lines.prices),
    )
    name = hashlib.blake2b(" ".join(map(str, summary)).encode(), digest_size=8)
    return (*earlier.lineage, name.hexdigest())


def file_name(path: ModelPath) -> str:
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else path
    if not isinstance(name, str) or not name or "\0" in name:
        raise refusal("the model's path", name, "the path of a file")
    return name


def _cache_key(calendar: Calendar, sample: Sequence[str], levels: Mapping[str, list[str]]) -> str:
    """Of the engine, and of all that Python gives it beside the lines and the options."""
    given = [
        _core.ENGINE,
        calendar.clock.origin,
        calendar.end,
        calendar.cover.tolist(),
        sample,
        levels,
    ]
    return hashlib.sha256(json.dumps(given).encode()).hexdigest()


def _named(options: Options, clock: Clock) -> dict[str, Any]:
    """As `learn` takes them. The next run has its own threads and errors."""
    reading = options.reading
    if reading.start is not None:
        reading = replace(reading, start=spelt(given_day("start", reading.start, clock.order)))
    named = {
        **asdict(reading),
        "family": options.family,
        "pool": options.pool,
        "controls": options.controls,
        "at": {
            x: at for x, at in zip(options.controls, options.at, strict=True) if not np.isnan(at)
        },
        **{name: plain_option(name, value) for name, value in options.columns.items()},
    }
    return {name: value for name, value in named.items() if value is not None}


def to_bytes(model: Saved) -> bytes:
    sales, shared, lines = model.sales, model.learnt.shared, model.sales.all_lines
    described = {
        "format": _FORMAT,
        "version": VERSION,
        "lineage": model.lineage,
        "options": _named(shared.options, sales.calendar.clock),
        "events": list(map(asdict, shared.options.events)),
        "clock": asdict(sales.calendar.clock),
        "backend": sales.backend.value,
        "products": lines.products.names,
        "labels": sales.labels,
        "cache": _cache_key(sales.calendar, shared.sample, shared.levels),
    }
    columns = {
        "products": lines.products.codes.astype(np.int32),
        **{name: getattr(lines, name) for name in ("dates", "moments", "units", "prices")},
        **{name: values for name in OPTIONAL if len(values := getattr(lines, name))},
        **{f"controls/{k}": values for k, values in enumerate(lines.controls.values())},
    }
    with zipfile.ZipFile(
        stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        archive.writestr(_DESCRIPTION, json.dumps(described))
        archive.writestr("cache", shared.shop.stored())
        for name, values in columns.items():
            with archive.open(f"lines/{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)
    return stream.getvalue()


def _lines(names: list[str], columns: dict[str, NDArray[Any]], controls: Sequence[str]) -> Lines:
    lines = Lines(
        products=Codes(columns.pop("products"), names),
        controls={name: columns.pop(f"controls/{k}") for k, name in enumerate(controls)},
        **columns,  # type: ignore[arg-type]
    )
    if min(lines.products.codes.min(), lines.dates.min()) < 0:
        raise ValueError("a line has no product or no date")
    return lines.taking(np.arange(lines.size))


def _described(archive: zipfile.ZipFile) -> dict[str, Any]:
    described: dict[str, Any] = json.loads(archive.read(_DESCRIPTION))
    if described["format"] != _FORMAT or not described["version"] >= 1:
        raise ValueError("it is no model")
    if described["version"] == 1:
        checksums = [member.CRC for member in archive.infolist()]
        described["lineage"] = [hashlib.blake2b(str(checksums).encode(), digest_size=8).hexdigest()]
    return described


def _model(archive: zipfile.ZipFile, described: dict[str, Any]) -> Saved:
    if described["version"] == 1:
        described, columns = migrated(described, archive.read("products"))
    else:
        members = (x for x in archive.namelist() if x.startswith("lines/"))
        # Each member has a checksum, which reading it tests.
        columns = {
            x[6:-4]: np.load(io.BytesIO(archive.read(x)), allow_pickle=False) for x in members
        }
    options = replace(
        Options.of(described["options"]), events=[Event(**x) for x in described["events"]]
    )
    lines = _lines(described["products"], columns, options.controls)
    backend = nw.Implementation(described["backend"])
    sales = Sales.of(lines, Clock(**described["clock"]), described["labels"], backend)

    def cached(calendar: Calendar, sample: list[str], levels: dict[str, list[str]]) -> Any:
        is_current = described.get("cache") == _cache_key(calendar, sample, levels)
        return _core.Shop(archive.read("cache")) if is_current else None

    with quietly():
        return Saved(sales, Learnt.of(sales, options, cached), tuple(described["lineage"]))


def from_bytes(content: bytes, name: str) -> Saved:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if (version := (described := _described(archive))["version"]) <= VERSION:
                return _model(archive, described)
    except (*_DAMAGE, OSError):
        raise InvalidInputError(
            f"{name} is damaged, or is not a saved model; learn it again"
        ) from None
    raise InvalidInputError(
        f"{name} is a model of version {version}, and this release reads up to {VERSION}; "
        "upgrade demandshift_rs, or learn it again"
    )


def _lineage_in(path: Path) -> tuple[str, ...]:
    """It is empty unless the file is a model."""
    try:
        with zipfile.ZipFile(path) as archive:
            return tuple(_described(archive)["lineage"])
    except (*_DAMAGE, OSError):
        return ()


@contextmanager
def _locked(draft: Draft) -> Iterator[None]:
    lock = draft.target.with_name(f".{draft.target.name}.lock")
    deadline = time.monotonic() + _LOCK_SECONDS
    with draft.writing():
        while True:
            try:
                lock.touch(exist_ok=False)
                break
            except FileExistsError:
                if time.monotonic() > deadline:
                    raise OSError(f"another run is saving it; if none is, delete {lock}") from None
                time.sleep(0.01)
    try:
        yield
    finally:
        lock.unlink()


@contextmanager
def _keeping_updates(draft: Draft, lineage: tuple[str, ...]) -> Iterator[None]:
    """Refuses to replace an update of the same model that the new file does not have."""
    with _locked(draft):
        there = _lineage_in(draft.target)
        if there[:1] == lineage[:1] and there != lineage[: len(there)]:
            raise InvalidInputError(
                f"{draft.name} has been updated since this model was loaded, so nothing was "
                "written; load it and update it again, or overwrite that update with "
                "replace=True (--replace-model)"
            )
        yield


@contextmanager
def model_file(
    path: ModelPath, replaces: bool, updates: str | None = None
) -> Iterator[Callable[[Saved], None]]:
    """A function that saves a model. The file may be the input that it `updates`."""
    with publishing() as files:
        draft = files.add(Draft(file_name(path)), updates)

        def save(model: Saved) -> None:
            draft.write_bytes(to_bytes(model))
            if not replaces:
                draft.guard = _keeping_updates(draft, model.lineage)

        yield save
