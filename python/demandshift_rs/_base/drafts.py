"""The one writer of files. Each is checked before the work, and all appear whole or not at all."""

from __future__ import annotations

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from .errors import InvalidInputError


def _refuse_overwriting(target: str, others: Iterable[str], role: str) -> None:
    """A file inside a folder that is read would replace one of its parts, or be read as one."""
    path = Path(target).resolve()
    for name in (name for name in others if name != "-"):
        other = Path(name).resolve()
        if other.is_dir() and other in path.parents:
            raise InvalidInputError(f"{target} is inside {name}, {role}; choose another path")
        both = path.exists() and other.exists()
        if path.samefile(other) and path.is_file() if both else path == other:
            raise InvalidInputError(f"{target} is also {role}; choose another path")


def draft_name() -> str:
    return f".demandshift-{secrets.token_hex(8)}.tmp"


class Draft:
    """A file under a temporary name beside its target."""

    failures: tuple[type[Exception], ...] = (OSError,)
    """What a failed write raises."""
    may_fail_late = False
    """Whether publishing it writes anything, and so must come before any file is replaced."""

    def __init__(self, argument: str) -> None:
        self.argument = self.name = argument
        self.target = Path(argument).resolve()
        self.path = self.target.with_name(draft_name())
        self.guard: AbstractContextManager[object] = nullcontext()
        """Is entered before any file is replaced, and may still refuse."""

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except self.failures as error:
            # Polars buries the system's words, as in "parquet: …: No space (os error 28)".
            text = getattr(error, "strerror", None) or str(error).partition("\n")[0]
            reason = re.sub(r"(?:.*: )?(.*) \(os error \d+\).*", r"\1", text)
            kind = type(error) if isinstance(error, OSError) else OSError
            raise kind(f"cannot write {self.name}: {reason}") from None

    def open(self) -> None:
        with self.writing():
            if self.target.exists() and not self.target.is_file():
                raise OSError("it is not a file")
            self.path.touch(exist_ok=False)
            if self.target.exists():
                # The draft is no more readable than the file that it replaces, and can be written.
                self.path.chmod(self.target.stat().st_mode | 0o200)

    def write_bytes(self, content: bytes) -> None:
        with self.writing():
            self.path.write_bytes(content)

    def finish(self) -> None:
        with self.writing(), self.path.open("r+b") as stream:
            os.fsync(stream.fileno())

    def publish(self) -> None:
        with self.writing():
            if self.target.exists():
                shutil.copymode(self.target, self.path)
            self.path.replace(self.target)

    def discard(self) -> None:
        with suppress(OSError):
            self.path.unlink()


D = TypeVar("D", bound=Draft)


class Publication:
    """The files of one run."""

    def __init__(self, inputs: Iterable[str | None]) -> None:
        self._inputs = [name for name in inputs if name]
        self._drafts: list[Draft] = []
        if self._inputs.count("-") > 1:
            raise InvalidInputError('only one input, and only one output, can be "-"')

    def add(self, draft: D, updates: str | None = None) -> D:
        """It may be no other output, and no input but the one that it `updates`."""
        others = [x.argument for x in self._drafts]
        if draft.argument != "-":
            _refuse_overwriting(
                draft.argument, (x for x in self._inputs if x != updates), "an input"
            )
            _refuse_overwriting(draft.argument, others, "another output")
        elif "-" in others:
            raise InvalidInputError('only one input, and only one output, can be "-"')
        self._drafts.append(draft)
        draft.open()
        return draft

    def _publish(self) -> None:
        with ExitStack() as guards:
            for draft in self._drafts:
                draft.finish()
            for draft in self._drafts:
                guards.enter_context(draft.guard)
            for draft in sorted(self._drafts, key=lambda draft: not draft.may_fail_late):
                draft.publish()


_CURRENT: ContextVar[Publication | None] = ContextVar("publication", default=None)


@contextmanager
def publishing(inputs: Iterable[str | None] = ()) -> Iterator[Publication]:
    """Files that take their targets' places if the block succeeds. Inside another such block, they
    wait for that one, so that a verb's report appears together with the command's tables."""
    if outer := _CURRENT.get():
        yield outer
        return
    token = _CURRENT.set(publication := Publication(inputs))
    try:
        yield publication
        publication._publish()
    finally:
        _CURRENT.reset(token)
        for draft in publication._drafts:
            draft.discard()
