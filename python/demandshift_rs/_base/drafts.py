"""A file that is checked before the work, and appears whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InvalidInputError


@contextmanager
def _writing(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def drafted(name: str, inputs: Iterable[str | None] = ()) -> Iterator[Callable[[bytes], None]]:
    """A function that writes a draft beside the file of this `name`, which must be none of the
    `inputs`. The draft takes its place if the block succeeds."""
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
        yield write
        with _writing(name):
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
