"""A report's file, which is checked before the work and appears whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias, TypeVar

from .._base.drafts import Draft, publishing
from .._base.errors import import_extra, refusal
from .page import Report

ReportPath: TypeAlias = str | os.PathLike[str]
R = TypeVar("R", bound=Report)


@contextmanager
def opened(path: ReportPath | None, kind: type[R]) -> Iterator[R | None]:
    """A report of this `kind`, or None without a `path`. The block must call its `finish`."""
    if path is None:
        yield None
        return
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else path
    if not isinstance(name, str) or "\0" in name or not name.lower().endswith((".html", ".htm")):
        raise refusal("report", name, "the path of a file that ends in .html")
    import_extra("jinja2", "report")
    with publishing() as files:
        yield kind(files.add(Draft(name)).write_bytes)
