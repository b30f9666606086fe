"""`demandshift export` and `demandshift review`: what follows the advice."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from .._base.errors import InvalidInputError, warn
from .._files.grids import Wanted
from .._files.writing import Output, like_a_formula
from .._report.file import opened
from .._report.review import ReviewReport
from .._report.words import counted
from .._routine import Platform, Reference
from .._routine.comparison import compare
from .._routine.upload import Upload
from .._tables.columns import ADVICE, Kind, canonical
from .._tables.layouts import PriceFile, matching
from .._tables.platforms import PRICE_FILES, is_platforms
from .._tables.table import Table
from .display import print_table, say
from .history import Export, Learning, read_history
from .options import InputPath, OptionalPath, OutputPath
from .workspace import Common, explaining, workspace


def _advice_kinds(header: Sequence[str]) -> Mapping[str, Kind] | None:
    names = list(map(canonical, header))
    is_advice = {"product", "price", "last_price"} <= set(names)
    return {name: ADVICE.get(name, "text") for name in names if name} if is_advice else None


_ADVICE = Wanted(ADVICE.get, _advice_kinds)


def _products_table(file: PriceFile) -> Wanted:
    """As text, so that each key stays as it is spelt."""
    layout = file.layout
    rules = (name for rule in layout.left_out for name in rule.cells)
    patterns = " ".join(
        [file.keys, file.overriding, layout.inherited, *layout.columns.values(), *rules]
    )

    def kinds(header: Sequence[str]) -> Mapping[str, Kind] | None:
        found = matching(patterns, list(map(canonical, header)))
        return dict.fromkeys(found, "text") if layout.own("product", found) else None

    return Wanted(lambda name: "text" if is_platforms(name) else None, kinds)


def _write(output: Output, frame: pl.DataFrame, file: PriceFile) -> None:
    if output.format in ("xlsx", "parquet"):
        return output.write(frame)
    quoted = file.layout.quoted
    text = frame.write_csv(separator=file.delimiter, quote_style="necessary" if quoted else "never")
    return output.write_bytes(text.encode())


def export(
    advice: InputPath,
    /,
    *more: InputPath,
    products: InputPath,
    to: Platform,
    output: OutputPath = None,
    undo: OptionalPath = None,
    reference: Reference = "full",
    common: Common | None = None,
) -> None:
    """Write the file that posts the advised prices on your platform, and the file that undoes it.

    Args:
        advice: What advise wrote, or the decisions that its report saved.
        more: Further such files. The last to have a product gives its price.
        products: Your platform's own export of the products, made today.
        to: The platform.
        output: Where to write the file to upload. Without it, it is only printed.
        undo: Where to write the other. By default it is beside the first, with -undo in its name
            and a number if that is taken.
        reference: The price to strike through: the full one, or the lowest of the last 30 days.
    """
    common, file, inputs = common or Common(), PRICE_FILES[to], [advice, *more, products]
    with workspace(common, inputs) as (reader, _), explaining():
        advised = Table.stacked([reader.open(x, _ADVICE).whole() for x in (advice, *more)])
        listed = reader.open(products, _products_table(file)).whole()
        upload = Upload(advised, listed, to, reference, common.errors)
    if undo is None and upload.changes and output and (path := Path(output)).suffix:
        # An earlier one may be the only way back from an upload that has been made.
        names = (
            path.with_stem(f"{path.stem}-undo" + f"-{k}" * (k > 1)) for k in itertools.count(1)
        )
        undo = str(next(name for name in names if not name.exists()))
    with workspace(common, inputs, [output, undo], formats=[".txt"]) as (_, targets):
        for target, frame in zip(targets, (upload.new, upload.old), strict=True):
            if target:
                _write(target, frame, file)
    if output is None:
        print_table(upload.new)
    elif risky := like_a_formula(upload.new):
        warn(
            f"{output} keeps each key exactly, and a spreadsheet would take {risky!r} for "
            "a formula; upload it without opening it"
        )
    if to == "amazon" and output not in (None, "-") and not str(output).endswith((".txt", ".tsv")):
        warn(f"Amazon takes tab-separated text, so the name {output} should end in .txt")
    say(
        f"Exported {counted(upload.changes, 'new price')}"
        + f"; {undo} puts the old ones back" * bool(undo)
    )


def review(
    advice: InputPath,
    /,
    *more: InputPath,
    history: tuple[str, ...] = (),
    output: OutputPath = None,
    report: OptionalPath = None,
    pool: tuple[str, ...] = (),
    export: Export | None = None,
    common: Common | None = None,
) -> None:
    """Set saved advice against the sales since, and with a holdout, estimate the gain.

    Args:
        advice: What advise wrote.
        more: The advice of further periods, and then the export of sales.
        history: That export, if it is not the last file. Repeat it for several.
        output: Where to write the table. Without it, it is printed.
        report: Where to write an HTML page.
        pool: A column of the advice to total by. By default, the pools that it was given.
    """
    common, files = common or Common(), [advice, *more]
    with (
        opened(report, ReviewReport, [*files, *history]) as page,
        workspace(common, [*files, *history], [output]) as (reader, (file,)),
    ):
        tables = {x: reader.open(x, _ADVICE) for x in files[: len(files) - (not history)]}
        advised = [x for x in files if x in tables and tables[x].header("last_price")]
        if not (sold := [x for x in files if x not in advised] or list(history)) or not advised:
            raise InvalidInputError(
                "give the files that advise wrote, and then an export of the sales since"
            )
        options = Learning().options(export, common, {}, reader)
        table = Table.stacked([tables[x].whole() for x in advised])
        reviewed = compare(table, read_history(sold, options, reader), options, pool or None)
        if page:
            page.finish(reviewed)
        (file.write if file else print_table)(reviewed.table)
    if "gain" in reviewed.table.columns:
        answer = reviewed.gaining()
        say(f"{answer.question} {answer.headline}. {' '.join(answer.lines)}")
