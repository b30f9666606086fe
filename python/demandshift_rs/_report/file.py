"""A report's file, which is checked before the work and appears whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias, TypeVar

from .._base.errors import InvalidInputError, import_extra, refusal
from .page import Report

ReportPath: TypeAlias = str | os.PathLike[str]
R = TypeVar("R", bound=Report)


@contextmanager
def _writing(path: ReportPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def opened(
    path: ReportPath | None, kind: type[R], inputs: Iterable[str | None] = ()
) -> Iterator[R | None]:
    """A report of this `kind`, or None without a `path`, which must be none of the `inputs`.

    The block must call its `finish`, which writes a draft beside `path`. The draft takes that place
    if the block succeeds.
    """
    if path is None:
        yield None
        return
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else path
    if not isinstance(name, str) or "\0" in name or not name.lower().endswith((".html", ".htm")):
        raise refusal("report", name, "the path of a file that ends in .html")
    import_extra("jinja2", "report")
    target = Path(name).resolve()
    if any(other and Path(other).resolve() == target for other in inputs):
        raise InvalidInputError(f"{name} is also an input; choose another path")
    draft = target.with_name(f".demandshift-{secrets.token_hex(8)}.tmp")

    def write(content: bytes) -> None:
        with _writing(name), draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())

    try:
        with _writing(name):
            if target.exists() and not target.is_file():
                raise OSError("it is not a file")
            draft.touch(exist_ok=False)
        yield kind(write)
        with _writing(name):
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
