"""Beliefs about when demand changes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import Input, column, only, stored
from .._base.frozen import Frozen, call_text, public


@public
class Timing(Frozen):
    """The chances of the period in which demand changes, τ. Periods count from 1.

    A change in a period comes before that period's sales. Build one with a class method; each
    number may be an array with one entry a product. A `Problem` checks the values.

    >>> ds.Timing.window(3, 6, chance=0.8)
    Timing.window(first=3, last=6, chance=0.8)
    """

    _native: _core.Timing
    _method: str
    _columns: dict[str, Input]

    def __init__(self) -> None:
        raise TypeError("use Timing.uniform(), .hazard(), .window(), .at(), .never() or .pmf()")

    @classmethod
    def _build(cls, method: str, native: _core.Timing | None = None, **columns: Input) -> Self:
        timing = object.__new__(cls)
        state = timing.__dict__
        state["_native"] = native or getattr(_core.Timing, method)(**columns)
        state["_method"], state["_columns"] = method, columns
        return timing

    @classmethod
    def uniform(cls) -> Self:
        """Each of the T periods, and "never", has the chance 1 / (T + 1).

        >>> ds.Timing.uniform()
        Timing.uniform()
        """
        return cls._build("uniform")

    @classmethod
    def hazard(cls, rate: ArrayLike) -> Self:
        """In every period the change has the chance `rate`, if it has not come yet.

        >>> ds.Timing.hazard([0.05, 0.1])
        Timing.hazard(rate=[0.05, 0.1])
        """
        rates = rate if type(rate) is float else column("rate", rate)
        return cls._build("hazard", rate=rates)

    @classmethod
    def window(cls, first: ArrayLike, last: ArrayLike, chance: ArrayLike = 1) -> Self:
        """With probability `chance` it comes, in any period from `first` to `last` alike.

        >>> ds.Timing.window(3, 6)
        Timing.window(first=3, last=6, chance=1)
        """
        given = {"first": first, "last": last, "chance": chance}
        columns = {name: column(name, value) for name, value in given.items()}
        return cls._build("window", None, **columns)

    @classmethod
    def at(cls, period: ArrayLike) -> Self:
        """It is certain to come in `period`.

        >>> ds.Timing.at(4)
        Timing.at(period=4)
        """
        return cls._build("at", period=column("period", period))

    @classmethod
    def never(cls) -> Self:
        """Demand stays as it is.

        >>> ds.solve(problem.replace(timing=ds.Timing.never())).prices[:3]
        array([9., 9., 9.])
        """
        return cls._build("never", _core.Timing.hazard(0.0))

    @classmethod
    def pmf(cls, p: ArrayLike) -> Self:
        """`p` has a probability for each of the T periods, and a last one for "never".

        >>> ds.Timing.pmf([0.2, 0.3, 0.5])
        Timing.pmf(p=[0.2, 0.3, 0.5])
        """
        return cls._build("pmf", p=column("p", p, "periods + 1"))

    def _arguments(self) -> dict[str, Any]:
        return {name: stored(value) for name, value in self._columns.items()}

    def _only(self, product: int | slice) -> Timing:
        timing: Timing = getattr(Timing, self._method)(**only(product, self._arguments(), {"p": 1}))
        return timing

    def __repr__(self) -> str:
        return call_text(f"Timing.{self._method}", self._arguments())

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return getattr(type(self), self._method), tuple(self._arguments().values())
