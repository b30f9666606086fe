"""Where a verb reads and writes its files, and how it runs its job."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from .._base.arguments import Errors, thread_count
from .._base.errors import InvalidInputError, import_extra
from .._files.numbers import Decimal
from .._files.reading import Reader
from .._files.writing import Output, check_paths, outputs
from .._report.page import Report
from .._tables.driver import Job, drive
from .._tables.table import Table
from .goals import PICTURES, is_picture


@Parameter(name="*", group="Reading and running")
@dataclass(kw_only=True)
class Common:
    decimal: Annotated[Decimal | None, Parameter(show_choices=False)] = None
    """The decimal mark, "." or ",", where a number such as 1,234 leaves it in doubt."""
    encoding: str | None = None
    """The encoding of text files. By default UTF-8, UTF-16, or else cp1252."""
    sheet: tuple[str, ...] = ()
    """A workbook's sheet; repeat it for each table. By default, the one whose header fits."""
    skip_invalid: bool = False
    """Name what is invalid and go on without it, rather than stop."""
    threads: int | None = None
    """The most threads to solve on."""
    config: str | None = None
    """A file of settings. By default, demandshift.toml in the working folder, if there is one."""

    @property
    def errors(self) -> Errors:
        return "flag" if self.skip_invalid else "raise"

    def __post_init__(self) -> None:
        thread_count(self.threads)


@contextmanager
def workspace(
    common: Common,
    inputs: Sequence[str | None],
    targets: Sequence[str | None] = (),
    drawn: Sequence[str | None] = (),
    formats: Sequence[str] = (),
) -> Iterator[tuple[Reader, list[Output | None]]]:
    """A reader of the `inputs`, and the outputs, which are published on success.

    The `targets` are tables. Those that are `drawn` follow them, and may be pictures. Any may
    have one of the further suffixes in `formats`.
    """
    if any(map(is_picture, drawn)):
        import_extra("matplotlib", "plot").use("agg")
    for target in filter(is_picture, targets):
        raise InvalidInputError(
            f"{target} is for a table, so it must end in .csv, .parquet or .xlsx"
        )
    targets, formats = [*targets, *drawn], [*formats, *(PICTURES if any(drawn) else ())]
    check_paths(targets, filter(None, inputs))
    with (
        tempfile.TemporaryDirectory(prefix="demandshift-", ignore_cleanup_errors=True) as scratch,
        outputs(targets, Path(scratch), formats) as files,
    ):
        yield Reader(common.decimal, common.encoding, common.sheet, Path(scratch)), files


@contextmanager
def explaining() -> Iterator[None]:
    """Says what became of the outputs after faults in rows, and how to go on."""
    try:
        yield
    except InvalidInputError as error:
        if not error.faults:
            raise
        others = getattr(error, "_others_valid", False)
        advice = " To go on with the rest, add --skip-invalid." * others
        raise InvalidInputError(f"{error}\nNothing was written.{advice}") from None


def run_job(
    job: Job,
    parts: Iterable[Sequence[Table]],
    report: Report | None = None,
    /,
    **writers: Callable[[Any], None] | None,
) -> dict[str, float]:
    """Drives `job`, with a writer for each of its results that is wanted. A `report` gets all."""

    def write(name: str, frame: Any) -> None:
        if writer := writers.get(name):
            writer(frame)
        if report:
            report.take(name, frame)

    with explaining():
        totals = drive(job, parts, write)
    # A mistyped option spoils every row, and skipping them all would wipe a good output.
    if totals["invalid"] and not totals["valid"]:
        raise InvalidInputError("no row is valid, so nothing was written")
    return totals
