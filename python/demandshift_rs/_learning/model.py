"""What `learn` returns."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Self, Unpack, cast

from .._base.arguments import Errors
from .._base.frozen import Frozen, call_text, public
from .._base.options import AnyFrame, Frame, Frames
from .._model import keywords

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    from .learning import Learnt
    from .saving import Saved

    _History = TypeVar("_History", bound=AnyFrame, default=Any)
else:
    _History = Frame


@public
class Model(Frozen, Generic[_History]):
    """Each product's demand as of the end of a history, and how the catalogue's demand shifts.

    >>> ds.learn(history)
    Model(products=2, periods=30, elasticity=-1.9..., hazard=0.0...)
    """

    _saved: Saved

    def __init__(self) -> None:
        raise TypeError("a Model comes from learn(history) or load_model(path)")

    @classmethod
    def _build(cls, saved: Saved) -> Self:
        model = object.__new__(cls)
        vars(model)["_saved"] = saved
        return model

    @property
    def _learnt(self) -> Learnt:
        return self._saved.learnt

    def __getstate__(self) -> dict[str, bytes]:
        """A pickle holds the saved form, and so lasts as that does."""
        from .saving import to_bytes

        return {"saved": to_bytes(self._saved)}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        from .saving import from_bytes

        vars(self)["_saved"] = from_bytes(state["saved"], "the pickled model")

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
        report: str | PathLike[str] | None = None,
        **options: Unpack[keywords.ModelAdvise],
    ) -> Frame:
        """What `advise` gives for this model's history, with the same arguments.

        Args:
            stock: The stock table. The result is a frame of its kind.
            report: Where to write an HTML report too.
            **options: Those of `advise`, apart from how a history is read and pooled.

        >>> import polars as pl
        >>> stock = pl.DataFrame({"product": ["mug"], "stock": [1200]})
        >>> ds.learn(history).advise(stock, periods=8, ladder=[10, 8, 6])["price"].to_list()
        [8.0]
        """
        from .verbs import advised

        return cast(Frame, advised(None, stock, self._saved, report, options))

    def update(
        self,
        more_history: Frames,
        *,
        events: AnyFrame | None = None,
        threads: int | None = None,
        errors: Errors = "raise",
    ) -> Self:
        """A new model, which has seen `more_history` too. It is as if learnt from both.

        Args:
            more_history: With the columns of the first. It may overlap what the model has seen,
                and a line that both have counts once.
            events: As in `learn`. By default the model keeps its own.
            threads: As in `solve`.
            errors: As in `learn`.

        >>> ds.learn(history.filter(history["period"] < 30)).update(history.filter(period=30))
        Model(products=2, periods=30, ...)
        """
        from .verbs import learnt

        given = {"events": events, "threads": threads, "errors": errors}
        options = self._learnt.shared.options.updated(given)
        return self._build(learnt(more_history, options, self._saved))

    def save(self, path: str | PathLike[str], *, replace: bool = False) -> None:
        """Writes the model at `path`, for `load_model` in this release and every later one.

        If the file has an update of this model that this one lacks, as when two runs update it at
        once, it is refused unless you `replace` it.

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ds.learn(history).save(path := pathlib.Path(folder, "shop.model"))
        ...     path.exists()
        True
        """
        from .saving import model_file

        with model_file(path, replace) as save:
            save(self._saved)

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
    from .saving import file_name, from_bytes

    name = file_name(path)
    return Model._build(from_bytes(Path(name).read_bytes(), name))
