"""A report's file, which is checked before the work and appears whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeAlias, TypeVar

from .._base.drafts import drafted
from .._base.errors import import_extra, refusal
from .page import Report

ReportPath: TypeAlias = str | os.PathLike[str]
R = TypeVar("R", bound=Report)


@contextmanager
def opened(
    path: ReportPath | None, kind: type[R], inputs: Iterable[str | None] = ()
) -> Iterator[R | None]:
    """A report of this `kind`, or None without a `path`, which must be none of the `inputs`.

    The block must call its `finish`.
    """
    if path is None:
        yield None
        return
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else path
    if not isinstance(name, str) or "\0" in name or not name.lower().endswith((".html", ".htm")):
        raise refusal("report", name, "the path of a file that ends in .html")
    import_extra("jinja2", "report")
    with drafted(name, inputs) as write:
        yield kind(write)
