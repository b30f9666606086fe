"""After the advice: the file to upload, and a review of what happened."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import Literal, TypeAlias, Unpack, cast, get_args

from .._base.arguments import Errors, check_choice
from .._base.options import AnyFrame as AnyFrame
from .._base.options import Frame, Frames, Names
from .._base.options import Share as Share
from .._model import keywords

Platform: TypeAlias = Literal["shopify", "woocommerce", "square", "amazon"]
Reference: TypeAlias = Literal["full", "lowest"]


def export(
    advice: Frames,
    products: Frame,
    *,
    to: Platform,
    reference: Reference | None = None,
    undo: bool = False,
    errors: Errors = "raise",
) -> Frame:
    """The rows that a platform takes to post the advised prices; see docs/routine.md.

    Args:
        advice: A frame from `advise`, or the decisions that its report saves. Of a list of them,
            the last to have a product gives its price.
        products: The shop's own export of its products. Read it as text, so that codes keep their
            zeros. The result is a frame of its kind.
        to: "shopify", "woocommerce", "square" or "amazon".
        reference: The price to strike through: the "full" one, or the "lowest" of the last 30 days.
            It must be given once the two differ for a product.
        undo: Give the rows that put the old prices back, in place of those that post the new.
        errors: With "flag", a product that would be refused is left out with a warning.

    >>> import polars as pl
    >>> advice = pl.DataFrame({"product": ["mug"], "last_price": [10], "price": [8]})
    >>> products = pl.DataFrame({"seller-sku": ["mug", "lamp"], "price": ["10.00", "50.00"]})
    >>> ds.export(advice, products, to="amazon").rows()
    [('mug', '8.00')]
    """
    from .._exports.products import products_table
    from .._tables.sources import open_table
    from .saved import saved_advice
    from .upload import Upload

    check_choice("to", to, get_args(Platform))
    advised, source = saved_advice(advice), open_table(products, "the products", products_table(to))
    upload = Upload(advised, source.whole(), to, reference, errors)
    source.deliver("upload", upload)
    return cast(Frame, upload.old if undo else upload.new)


def review(
    advice: Frame | Sequence[Frame],
    history: Frames,
    *,
    pool: Names | None = None,
    report: str | PathLike[str] | None = None,
    **reading: Unpack[keywords.Review],
) -> Frame:
    """Saved advice against the sales since: a row for each pool, and last the whole shop.

    Args:
        advice: A frame from `advise`, or a list of them for several periods.
        history: The sales since the first, as for `learn`. Earlier ones are passed over.
        pool: The columns of the advice to total by. By default, the pools that it was given.
        report: Where to write an HTML page too.
        **reading: The options of `learn` that say how to read a history, from `product` to `tax`.

    >>> import polars as pl
    >>> stock = pl.DataFrame({"product": ["mug"], "stock": [5000]})
    >>> advice = ds.advise(history.filter(history["period"] < 30), stock, periods=8, ladder=[12])
    >>> ds.review(advice, history)["pool", "sales", "posted"].row(-1)
    ('all', 67.0, 1.0)
    """
    from .._learning.options import Options
    from .._report.page import opened
    from .._report.verbs import ReviewReport
    from .comparison import compare
    from .saved import saved_advice

    with opened(report, ReviewReport) as page:
        options = Options.of(reading)
        for name in options.columns:
            raise TypeError(f"review() got an unexpected keyword argument {name!r}")
        advised, source = saved_advice(advice), options.query().open(history)
        reviewed = compare(advised, source, options, pool)
        source.deliver("review", reviewed)
        if page:
            page.finish(reviewed)
    return cast(Frame, reviewed.table)
