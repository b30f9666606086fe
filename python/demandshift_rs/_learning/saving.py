"""A model's file: a zip of its description in JSON and the engine's two parts. It holds no code.

The engine's parts are the `postcard` form of its `Shop` and `Assortment`. A change to a struct in
either is a new version, whose reader must still open the older ones in `tests/stored`.
"""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np

from .. import _core
from .._base.errors import InvalidInputError, refusal
from .._history.calendar import Calendar
from .._history.clock import Clock
from .._history.options import Reading
from .events import Event
from .learning import Learnt, Shared
from .options import Options
from .outputs import plain_option

ModelPath: TypeAlias = str | os.PathLike[str]

VERSION = 1
_FORMAT = "demandshift_rs model"
_PARTS = ("model.json", "shop", "products")


def file_name(path: ModelPath) -> str:
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else path
    if not isinstance(name, str) or not name or "\0" in name:
        raise refusal("the model's path", name, "the path of a file")
    return name


def to_bytes(model: Learnt) -> bytes:
    shared, options, calendar = model.shared, model.shared.options, model.shared.calendar
    columns = {name: plain_option(name, value) for name, value in options.columns.items()}
    # The calendar has the first day to read, and the next run has its own threads.
    reading = replace(options.reading, start=None)
    options = replace(options, reading=reading, columns=columns, threads=None, errors="raise")
    described = {
        "format": _FORMAT,
        "version": VERSION,
        "options": asdict(options),
        "calendar": asdict(calendar)
        | {"moments": calendar.moments[:1].tolist(), "cover": calendar.cover.tolist()},
        "backend": model.backend.value,
        "levels": shared.levels,
        "sample": shared.sample,
        "names": model.names,
        "pools": model.pools,
    }
    parts = json.dumps(described).encode(), shared.shop.stored(), model.products.stored()
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in zip(_PARTS, parts, strict=True):
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return stream.getvalue()


def _model(described: dict[str, Any], shop: bytes, products: bytes) -> Learnt:
    options, calendar = described["options"], described["calendar"]
    options["reading"] = Reading(**options["reading"])
    options["events"] = [Event(**x) for x in options["events"]]
    calendar |= {
        "clock": Clock(**calendar["clock"]),
        "moments": np.array(calendar["moments"], np.intp),
        "cover": np.array(calendar["cover"], float),
        "weekdays": tuple(calendar["weekdays"]),
    }
    sample, levels = described["sample"], described["levels"]
    shared = Shared(_core.Shop(shop), sample, levels, Calendar(**calendar), Options(**options))
    backend = nw.Implementation(described["backend"])
    return Learnt(
        _core.Assortment(products), described["names"], described["pools"], shared, backend
    )


def load(path: ModelPath) -> Learnt:
    name = file_name(path)
    content = Path(name).read_bytes()
    try:
        # Each part has a checksum, which reading it tests.
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            described = json.loads(archive.read(_PARTS[0]))
            if described["format"] == _FORMAT and described["version"] <= VERSION:
                return _model(described, *map(archive.read, _PARTS[1:]))
            version = described["version"] if described["format"] == _FORMAT else None
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        RuntimeError,
        OSError,
    ):
        version = None
    if version is None:
        raise InvalidInputError(f"{name} is damaged, or is not a saved model; learn it again")
    raise InvalidInputError(
        f"{name} is a model of version {version}, and this release reads up to {VERSION}; "
        "upgrade demandshift_rs, or learn it again"
    )
