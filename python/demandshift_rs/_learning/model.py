"""What `learn` returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Generic, Self, Unpack, cast

from .._base.arguments import Errors, keywords_of
from .._base.drafts import drafted
from .._base.frozen import Frozen, call_text
from .._model import keywords
from .._model.keywords import AnyFrame, Day, Frame, Frames, Names, Share

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    from .learning import Learnt

    _History = TypeVar("_History", bound=AnyFrame, default=Any)
else:
    _History = Frame


class Model(Frozen, Generic[_History]):
    """Each product's demand as of the end of a history, and how the catalogue's demand shifts.

    >>> ds.learn(history)
    Model(products=2, periods=30, elasticity=-1.9..., hazard=0.0...)
    """

    _learnt: Learnt

    def __init__(self) -> None:
        raise TypeError("a Model comes from learn(history) or load_model(path)")

    @classmethod
    def _build(cls, learnt: Learnt) -> Self:
        model = object.__new__(cls)
        vars(model)["_learnt"] = learnt
        return model

    @cached_property
    def catalogue(self) -> _History:
        """Today's curves and the learnt prior, as a catalogue without stock or periods.

        It has a row for each product that ever sold, in a frame of the history's kind. Its period 1
        is the one that follows the history.

        >>> prices = ds.plan_table(ds.learn(history).catalogue, stock=500, periods=8)
        >>> len(prices)
        16
        """
        from .outputs import catalogue_of

        return cast(_History, catalogue_of(self._learnt))

    def forecast(self, future: Frame) -> Frame:
        """`future`, with the mean sales `forecast` and an 80% interval, in its own row order.

        It needs the history's columns for the product, the date or period, the price and each
        control. A forecast is for the whole period. A product with no history is launched in its
        first row, and starts from its pool columns and its `full_price`, or else its highest price.

        >>> import polars as pl
        >>> future = pl.DataFrame({"product": "mug", "period": 31, "price": [10.0, 8.0]})
        >>> ds.learn(history).forecast(future)["forecast"].round().to_list()
        [101.0, 150.0]
        """
        from .outputs import forecast_of

        return cast(Frame, forecast_of(self._learnt, future))

    def advise(
        self,
        stock: Frame,
        *,
        periods: int | None = None,
        until: Day | None = None,
        discounts: Sequence[Share] | None = None,
        ending: float | None = None,
        stock_columns: Mapping[str, Names] | None = None,
        group_by: str | None = None,
        holdout: Share | None = None,
        budget: float | None = None,
        total_sell_through: Share | None = None,
        report: str | PathLike[str] | None = None,
        threads: int | None = None,
        errors: Errors = "raise",
        **columns: Unpack[keywords.ModelAdvise],
    ) -> Frame:
        """What `advise` gives for this model's history, with the same arguments.

        Args:
            stock: The stock table. The result is a frame of its kind.
            periods: The periods left to sell it in, where `stock` does not say.
            until: Or else, the last day.
            discounts: Those off the full price that make each product's ladder.
            ending: What prices end in, such as 0.99.
            stock_columns: The headers that `stock` has in place of ours.
            group_by: The column whose products share a price.
            holdout: The share of styles to leave to the shop's own method.
            budget: The most that expected markdowns may add up to.
            total_sell_through: The least share of all units that must be expected to sell.
            report: Where to write an HTML report too.
            threads: As in `solve`.
            errors: As in `advise`.
            **columns: A value for any catalogue column that `stock` leaves blank; or new `events`.

        >>> import polars as pl
        >>> stock = pl.DataFrame({"product": ["mug"], "stock": [1200]})
        >>> ds.learn(history).advise(stock, periods=8, ladder=[10, 8, 6])["price"].to_list()
        [8.0]
        """
        given = keywords_of(locals(), "columns", "self", "stock", "report")
        from .._tables.table import Table
        from .advice import Advising

        job = Advising.of(given, self._learnt)
        return cast(Frame, job.run(Table(stock, "the stock table"), report=report))

    def update(
        self,
        more_history: Frames,
        *,
        events: AnyFrame | None = None,
        threads: int | None = None,
        errors: Errors = "raise",
    ) -> Self:
        """A new model, which has seen `more_history` too. What products share is fitted to it.

        Args:
            more_history: With the columns of the first. Its rows for the model's last period
                replace that period; rows before it are left out.
            events: As in `learn`. By default the model keeps its own.
            threads: As in `solve`.
            errors: As in `learn`.

        >>> ds.learn(history.filter(history["period"] < 30)).update(history.filter(period=30))
        Model(products=2, periods=30, ...)
        """
        options = self._learnt.shared.options.updated(
            {"events": events, "threads": threads, "errors": errors}
        )
        learnt = self._learnt.updated(options.table(more_history), options)
        learnt.shared.tell()
        return self._build(learnt.compacted())

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the model at `path`, for `load_model` in this release and every later one.

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ds.learn(history).save(path := pathlib.Path(folder, "shop.model"))
        ...     path.exists()
        True
        """
        from .saving import file_name, to_bytes

        with drafted(file_name(path)) as write:
            write(to_bytes(self._learnt))

    def __repr__(self) -> str:
        shop = (shared := self._learnt.shared).shop
        sizes = {"products": len(self._learnt.names), "periods": len(shared.calendar.cover)}
        demand = {"elasticity": shop.elasticity, "hazard": sum(x[0] for x in shop.jumps)}
        return call_text("Model", sizes | demand)


def load_model(path: str | PathLike[str]) -> Model:
    """The model that `Model.save` or `--save-model` wrote at `path`.

    A damaged or a newer file is refused.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ds.learn(history).save(path := pathlib.Path(folder, "shop.model"))
    ...     ds.load_model(path)
    Model(products=2, periods=30, ...)
    """
    from .saving import load

    return Model._build(load(path))
