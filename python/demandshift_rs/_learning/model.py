"""What `learn` returns."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from .._base.frozen import Frozen, call_text

if TYPE_CHECKING:
    from .learning import Learnt


class Model(Frozen):
    """Each product's demand as of the end of a history, and how the catalogue's demand shifts.

    >>> ds.learn(history)
    Model(products=2, periods=30, elasticity=-1.9..., hazard=0.0...)
    """

    _learnt: Learnt

    def __init__(self) -> None:
        raise TypeError("a Model comes from learn(history)")

    @classmethod
    def _build(cls, learnt: Learnt) -> Self:
        model = object.__new__(cls)
        vars(model)["_learnt"] = replace(learnt, products=None)
        return model

    @cached_property
    def catalogue(self) -> Any:
        """Today's curves and the learnt prior, as a catalogue without stock or periods.

        It has a row for each product that ever sold, in a frame of the history's kind. Its period 1
        is the one that follows the history.

        >>> prices = ds.plan_table(ds.learn(history).catalogue, stock=500, periods=8)
        >>> len(prices)
        16
        """
        from .outputs import catalogue_of

        return catalogue_of(self._learnt)

    def forecast(self, future: Any) -> Any:
        """`future`, with the mean sales `forecast` and an 80% interval, in its own row order.

        It needs the history's columns for the product, the date or period, the price and each
        control. A forecast is for the whole period. A product with no history gets blanks.

        >>> import polars as pl
        >>> future = pl.DataFrame({"product": "mug", "period": 31, "price": [10.0, 8.0]})
        >>> ds.learn(history).forecast(future)["forecast"].round().to_list()
        [100.0, 149.0]
        """
        from .outputs import forecast_of

        return forecast_of(self._learnt, future)

    def __repr__(self) -> str:
        shop = self._learnt.shared.shop
        sizes = {
            "products": len(self._learnt.names),
            "periods": len(self._learnt.shared.calendar.cover),
        }
        return call_text(
            "Model", sizes | {"elasticity": shop.elasticity, "hazard": sum(shop.hazards)}
        )
