"""`demandshift export` and `demandshift review`: what follows the advice."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

import polars as pl

from .. import _routine as verbs
from .._base.errors import InvalidInputError, warn
from .._exports.layouts import PriceFile
from .._exports.platforms import PRICE_FILES
from .._files.writing import Output, like_a_formula
from .._report.verbs import Reviewed
from .._report.words import counted
from .._routine import Platform, Reference
from .._routine.saved import ADVICE_TABLE
from .._routine.upload import Upload
from .display import print_table, say
from .files import File, Results, workspace
from .options import Common, Export, InputPath, OptionalPath, OutputPath, keywords


def _check_format(name: str | None, to: Platform) -> None:
    suffixes, suffix = PRICE_FILES[to].suffixes, Path(name or "").suffix.lower()
    if suffix and suffix not in suffixes:
        raise InvalidInputError(
            f"{to} cannot import {name}; the name must end in {' or '.join(suffixes)}"
        )


def _write(output: Output, frame: pl.DataFrame, file: PriceFile) -> None:
    if output.format == "xlsx":
        return output.write(frame)
    quoted = file.layout.quoted
    text = frame.write_csv(separator=file.delimiter, quote_style="necessary" if quoted else "never")
    return output.write_bytes(text.encode())


def _undo_beside(output: str) -> str:
    """An earlier one may be the only way back from an upload that has been made."""
    path = Path(output)
    suffixes = itertools.chain(["-undo"], (f"-undo-{k}" for k in itertools.count(2)))
    names = (path.with_stem(path.stem + suffix) for suffix in suffixes)
    return str(next(name for name in names if not name.exists()))


def export(
    advice: InputPath,
    /,
    *more: InputPath,
    products: InputPath,
    to: Platform,
    output: OutputPath = None,
    undo: OptionalPath = None,
    reference: Reference | None = None,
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
        reference: The price to strike through: the full one, or the lowest of the last 30 days,
            as the EU asks. It must be given once the two differ for a product.
    """
    common, file = common or Common(), PRICE_FILES[to]
    for name in (output, undo):
        _check_format(name, to)
    with workspace(common, "Exporting", [advice, *more, products]) as place:
        uploads: list[Upload] = []
        listed = File(products, place, Results({"upload": uploads.append}))
        advised = [File(path, place) for path in (advice, *more)]
        verbs.export(advised, listed, to=to, reference=reference, errors=keywords(common)["errors"])
        (upload,) = uploads
        if undo is None and upload.changes and output and Path(output).suffix:
            undo = _undo_beside(output)
        for name, frame in ((output, upload.new), (undo, upload.old)):
            if target := place.output(name, [".txt"]):
                _write(target, frame, file)
    if output is None:
        print_table(upload.new)
    elif risky := like_a_formula(upload.new):
        warn(
            f"{output} keeps each key exactly, and a spreadsheet would take {risky!r} for "
            "a formula; upload it without opening it"
        )
    way_back = f"; {undo} puts the old ones back" if undo else ""
    say(f"Exported {counted(upload.changes, 'new price')}{way_back}")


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
    common, paths, reviews = common or Common(), [advice, *more], list[Reviewed]()
    with workspace(common, "Reviewing", [*paths, *history]) as place:
        file = place.output(output)
        files = {path: File(path, place) for path in (paths if history else paths[:-1])}
        advised = [
            x
            for x in paths
            if x in files and files[x].open(None, ADVICE_TABLE).table.header("last_price")
        ]
        if not (sold := [x for x in paths if x not in advised] or list(history)) or not advised:
            raise InvalidInputError(
                "give the files that advise wrote, and then an export of the sales since"
            )
        results = Results({"review": reviews.append})
        table: Any = verbs.review(
            [files[path] for path in advised],
            [File(path, place, results) for path in sold],
            pool=pool or None,
            report=report,
            **keywords(export, common),
        )
        place.bar.stop()
        (file.write if file else print_table)(table)
    if "gain" in table.columns:
        answer = reviews[0].gaining()
        say(f"{answer.question} {answer.headline}. {' '.join(answer.lines)}")
