"""Tables as CSV, Parquet or xlsx, written a chunk at a time."""

from __future__ import annotations

import queue
import shutil
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl
from polars.io.plugins import register_io_source

from .._base.drafts import Draft, draft_name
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


class Output(Draft):
    """A table's file. One with a further suffix among the `formats` takes bytes, and not rows."""

    failures = (OSError, pl.exceptions.PolarsError)

    def __init__(self, argument: str, formats: Sequence[str] = ()) -> None:
        super().__init__(argument)
        self.format, self._formats = _FORMATS.get(Path(argument).suffix.lower(), ""), formats
        self._writer: _Writer | None = None

    def open(self) -> None:
        path = Path(self.name)
        if not (self.format or path.suffix.lower() in self._formats or path.is_dir()):
            endings = ", ".join([*_FORMATS, *self._formats])
            raise InvalidInputError(f"{self.name} must end in one of {endings}")
        super().open()

    def write(self, chunk: pl.DataFrame) -> None:
        with self.writing():
            self._writer = self._writer or self._new_writer()
            self._writer.write(chunk)

    def _new_writer(self) -> _Writer:
        if self.format == "xlsx":
            return WorkbookWriter(self.path, self.name)
        if self.format == "parquet":
            return _ParquetWriter(self.path)
        return _TextWriter(self.path, self.name, self.format)

    def finish(self) -> None:
        if self._writer:
            with self.writing():
                self._writer.finish()
        super().finish()

    def discard(self) -> None:
        if self._writer:
            self._writer.abandon()
        super().discard()


class _Stream(Output):
    """Standard output, a pipe or a device. It gets a copy of its draft, as CSV by default."""

    may_fail_late = True

    def __init__(self, argument: str, scratch: Path) -> None:
        super().__init__(argument)
        self.name = "standard output" if argument == "-" else argument
        self.format, self.path = self.format or ",", scratch / draft_name()

    def open(self) -> None:
        self.path.touch()

    def publish(self) -> None:
        sys.stdout.flush()
        is_named = self.argument != "-"
        with (
            self.writing(),
            self.path.open("rb") as draft,
            open(self.argument if is_named else 1, "wb", closefd=is_named) as stream,
        ):
            shutil.copyfileobj(draft, stream)


def output_for(argument: str, scratch: Path, formats: Sequence[str] = ()) -> Output:
    path = Path(argument)
    if argument == "-" or (path.exists() and not (path.is_file() or path.is_dir())):
        return _Stream(argument, scratch)
    return Output(argument, formats)
