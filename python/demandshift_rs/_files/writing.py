"""Output files that appear whole or not at all.

Each is written under a temporary name beside its target. Only when all are complete do they take
their targets' places.
"""

from __future__ import annotations

import os
import queue
import re
import secrets
import shutil
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl
from polars.io.plugins import register_io_source

from .._base.drafts import refuse_overwriting
from .._base.errors import InvalidInputError, warn
from .workbook import WorkbookWriter

_FORMATS = {".csv": ",", ".tsv": "\t", ".parquet": "parquet", ".pq": "parquet", ".xlsx": "xlsx"}


def like_a_formula(chunk: pl.DataFrame) -> str | None:
    """The first text that a spreadsheet would run."""
    texts = (x.cast(pl.String) for i, x in enumerate(chunk) if i == 0 or x.dtype == pl.String)
    return next((y[0] for x in texts if len(y := x.filter(x.str.contains(r"^\s*[=+@-]")))), None)


class _TextWriter:
    def __init__(self, path: Path, file: str, delimiter: str) -> None:
        self.stream, self.file, self.delimiter = path.open("wb"), file, delimiter
        self.started = self.warned = False

    def write(self, chunk: pl.DataFrame) -> None:
        if not self.warned and (risky := like_a_formula(chunk)):
            self.warned = True
            warn(
                f"{self.file} keeps names exactly, and a spreadsheet would take {risky!r} "
                "for a formula; to open it in one, write .xlsx instead"
            )
        chunk.write_csv(self.stream, include_header=not self.started, separator=self.delimiter)
        self.started = True

    def finish(self) -> None:
        self.stream.close()

    def abandon(self) -> None:
        with suppress(OSError):
            self.stream.close()


class _ParquetWriter:
    """Polars pulls the rows that it writes, so it runs in a thread and pulls them from a queue."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.chunks: queue.Queue[pl.DataFrame | None] = queue.Queue(1)
        self.thread: threading.Thread | None = None
        self.failure: BaseException | None = None
        self.abandoned = False

    def _pull(self, *_: Any) -> Iterator[pl.DataFrame]:
        while not self.abandoned:
            with suppress(queue.Empty):
                if (chunk := self.chunks.get(timeout=0.05)) is None:
                    return
                yield chunk

    def _sink(self, schema: pl.Schema) -> None:
        try:
            # Prices hardly compress, so Polars' default, zstd, doubles the time to save a tenth.
            rows = register_io_source(self._pull, schema=schema)
            rows.sink_parquet(self.path, compression="snappy")
        except pl.exceptions.PolarsError as error:
            self.failure = self._write_error() or error
        except BaseException as error:
            self.failure = error

    def _write_error(self) -> OSError | None:
        """Polars calls a failed write of a page's header "Invalid thrift". One more tells why."""
        try:
            with self.path.open("ab") as draft:
                draft.write(bytes(1 << 16))
        except OSError as error:
            return error
        return None

    def _put(self, chunk: pl.DataFrame | None) -> None:
        while self.failure is None:
            with suppress(queue.Full):
                return self.chunks.put(chunk, timeout=0.05)
        raise self.failure

    def write(self, chunk: pl.DataFrame) -> None:
        if self.thread is None:
            self.thread = threading.Thread(target=self._sink, args=[chunk.schema], daemon=True)
            self.thread.start()
        self._put(chunk)

    def finish(self) -> None:
        self._put(None)
        if self.thread:
            self.thread.join()
        if self.failure:
            raise self.failure

    def abandon(self) -> None:
        self.abandoned = True
        if self.thread:
            self.thread.join(0.5)


_Writer: TypeAlias = _TextWriter | _ParquetWriter | WorkbookWriter


def _reason(error: Exception) -> str:
    """The system's own words, which Polars buries as in "parquet: …: No space (os error 28)"."""
    text = getattr(error, "strerror", None) or str(error).partition("\n")[0]
    return re.sub(r"(?:.*: )?(.*) \(os error \d+\).*", r"\1", text)


class Output:
    """One file. "-" is standard output, as CSV."""

    def __init__(self, argument: str, scratch: Path) -> None:
        self.name = "standard output" if argument == "-" else argument
        path = Path(argument)
        self.is_stream = argument == "-" or (path.exists() and not path.is_file())
        self.target = None if argument == "-" else path if self.is_stream else path.resolve()
        self.format = _FORMATS.get(path.suffix.lower(), "," if self.is_stream else "")
        folder = scratch if self.is_stream or self.target is None else self.target.parent
        self.draft = folder / f".demandshift-{secrets.token_hex(8)}.tmp"
        self.writer: _Writer | None = None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, pl.exceptions.PolarsError) as error:
            raise OSError(f"cannot write {self.name}: {_reason(error)}") from None

    def open(self, formats: Sequence[str]) -> None:
        path = Path(self.name)
        if not (self.format or path.suffix.lower() in formats or path.is_dir()):
            endings = ", ".join([*_FORMATS, *formats])
            raise InvalidInputError(f"{self.name} must end in one of {endings}")
        with self._writing():
            if self.target and self.target.is_dir():
                raise OSError("it is a directory")
            self.draft.touch(exist_ok=False)
            if self.target and self.target.is_file():
                shutil.copymode(self.target, self.draft)

    def write(self, chunk: pl.DataFrame) -> None:
        with self._writing():
            self.writer = self.writer or self._writer()
            self.writer.write(chunk)

    def write_bytes(self, content: bytes) -> None:
        with self._writing():
            self.draft.write_bytes(content)

    def _writer(self) -> _Writer:
        if self.format == "xlsx":
            return WorkbookWriter(self.draft, self.name)
        if self.format == "parquet":
            return _ParquetWriter(self.draft)
        return _TextWriter(self.draft, self.name, self.format)

    def finish(self) -> None:
        with self._writing():
            if self.writer:
                self.writer.finish()
            if not self.is_stream:
                with self.draft.open("r+b") as draft:
                    os.fsync(draft.fileno())

    def publish(self) -> None:
        with self._writing():
            if self.target and not self.is_stream:
                self.draft.replace(self.target)
                return
            sys.stdout.flush()
            with (
                self.draft.open("rb") as draft,
                self.target.open("wb") if self.target else open(1, "wb", closefd=False) as stream,
            ):
                shutil.copyfileobj(draft, stream)

    def discard(self) -> None:
        if self.writer:
            self.writer.abandon()
        with suppress(OSError):
            self.draft.unlink()


def check_paths(outputs: Iterable[str | None], inputs: Iterable[str]) -> None:
    """Refuses an output that is also an input, or another output."""
    sources, targets = list(inputs), [name for name in outputs if name is not None]
    if sources.count("-") > 1 or targets.count("-") > 1:
        raise InvalidInputError('only one input, and only one output, can be "-"')
    for position, target in enumerate(targets):
        if target != "-":
            refuse_overwriting(target, sources)
            refuse_overwriting(target, targets[:position], "another output")


@contextmanager
def outputs(
    arguments: Iterable[str | None], scratch: Path, formats: Sequence[str]
) -> Iterator[list[Output | None]]:
    """An `Output` for each argument that is given, all published if the block succeeds.

    A file with one of the further suffixes in `formats` takes bytes, not rows.
    """
    slots = [None if argument is None else Output(argument, scratch) for argument in arguments]
    files = [slot for slot in slots if slot]
    try:
        for file in files:
            file.open(formats)
        yield slots
        for file in files:
            file.finish()
        # A stream can still fail, so it goes before any file is replaced.
        for file in sorted(files, key=lambda file: not file.is_stream):
            file.publish()
    finally:
        for file in files:
            file.discard()
