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


def refuse_overwriting(target: str, others: Iterable[str | None], role: str = "an input") -> None:
    """A file inside a folder that is read would replace one of its parts, or be read as one."""
    path = Path(target).resolve()
    for name in (name for name in others if name and name != "-"):
        other = Path(name).resolve()
        if other.is_dir() and other in path.parents:
            raise InvalidInputError(f"{target} is inside {name}, {role}; choose another path")
        both = path.exists() and other.exists()
        if path.samefile(other) and path.is_file() if both else path == other:
            raise InvalidInputError(f"{target} is also {role}; choose another path")


@contextmanager
def drafted(name: str, inputs: Iterable[str | None] = ()) -> Iterator[Callable[[bytes], None]]:
    """A function that writes a draft beside the file of this `name`, which must be none of the
    `inputs`. The draft takes its place if the block succeeds."""
    refuse_overwriting(name, inputs)
    target = Path(name).resolve()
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
