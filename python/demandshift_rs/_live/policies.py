"""The policies that `simulate` can play."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import Floats, Input, check_choice, column, stored, whole
from .._base.errors import InvalidInputError, refusal
from .._base.frozen import Frozen, call_text, public
from .._base.result import Result

Noise: TypeAlias = Literal["poisson", "negative_binomial", "bernoulli"]


@dataclass(frozen=True)
class NoiseModel:
    """As the engine takes it: what a world has, or what a seller believes."""

    draws: Literal["counts", "bernoulli"]
    dispersion: Input

    @classmethod
    def of(cls, dispersion: ArrayLike | None, noise: Noise | None = None) -> NoiseModel:
        """By default Poisson, or negative binomial if there is a `dispersion`."""
        if noise is not None:
            check_choice("noise", noise, get_args(Noise))
            if (noise == "negative_binomial") != (dispersion is not None):
                raise InvalidInputError(
                    "negative_binomial noise needs a dispersion, and no other takes one"
                )
        spread = column("dispersion", 1.0 if dispersion is None else dispersion)
        return cls("bernoulli" if noise == "bernoulli" else "counts", spread)


PolicyName: TypeAlias = Literal["fixed", "resolve", "appendix_b", "bayesian", "informed"]


@public
@dataclass(frozen=True, kw_only=True)
class AppendixB:
    """The paper's policy: follow the plan, and test at a separating price now and then.

    Lengths are in steps, of which a period has `scale`. For a season of N steps the defaults grow
    as the paper asks: `test_every` as √N and `test_length` as ln N.
    `separation`, `threshold` and `dispersion` are described below.

    >>> ds.AppendixB(test_every=20, test_length=4).threshold is None
    True
    """

    test_every: int | None = None
    """n_r: a test ends after every so many steps."""
    test_length: int | None = None
    """n_e: the steps in a test, and in the identification that follows an alarm."""
    separation: float | None = None
    """How far a test price puts every scenario's demand from today's. By default, half of the most
    that any price does."""
    threshold: float | None = None
    """The surprise in sales per unit of traffic that raises an alarm. By default, half the
    separation."""
    dispersion: Any = None
    """The variance of sales over their mean, as the policy believes it, for the default lengths.
    By default it is told the true one."""

    def __post_init__(self) -> None:
        if self.test_length is not None:
            vars(self)["test_length"] = whole("test_length", self.test_length, 1, 2**40)
        if self.test_every is not None:
            least = (self.test_length or 1) + 1
            vars(self)["test_every"] = whole("test_every", self.test_every, least, 2**41)
        for name in ("separation", "threshold"):
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, numbers.Real) and 0 < float(value) < 1e300
            ):
                raise refusal(name, value, "a finite number above 0")


@public
class Bayesian(Frozen):
    """What `reprice` advises when it is given this `dispersion`, whatever the true one is.

    The policy named "bayesian" is given the true one.

    >>> ds.Bayesian(dispersion=1)
    Bayesian(dispersion=1)
    """

    dispersion: Any
    """The variance of sales over their mean, as the policy believes it."""

    def __init__(self, *, dispersion: ArrayLike) -> None:
        vars(self)["dispersion"] = stored(column("dispersion", dispersion))

    def __repr__(self) -> str:
        return call_text("Bayesian", vars(self))


@public
class SeasonSoFar(Result):
    """What a callable policy is shown, for all runs at once. It returns their next prices.

    Arrays have one entry a run, after the product axis if there is one.

    >>> def clear_late(season):
    ...     return np.where(season.stock > 11 - season.period, 8.0, 9.0)
    >>> ds.simulate(problem, clear_late, runs=100, seed=1).revenues.shape
    (100,)
    """

    period: int
    """The period to price, from 1."""
    stock: Floats
    """The units left."""
    prices: Floats
    """The prices so far, with a last axis of `period` − 1."""
    sales: Floats
    """The sales so far, likewise."""


Policy: TypeAlias = PolicyName | AppendixB | Bayesian | Callable[[SeasonSoFar], ArrayLike]


def believing(name: PolicyName, dispersion: ArrayLike) -> Policy:
    """The policy of this `name`, which takes sales to have this `dispersion`."""
    if name == "bayesian":
        return Bayesian(dispersion=dispersion)
    return AppendixB(dispersion=dispersion) if name == "appendix_b" else name


def native_policy(policy: object, truth: NoiseModel) -> tuple[str, _core.Policy]:
    """A built-in policy, and its name. One with no belief about the noise is told the `truth`."""
    if not isinstance(policy, Bayesian | AppendixB):
        check_choice("policy", policy, get_args(PolicyName))
    believed = getattr(policy, "dispersion", None)
    noise = truth if believed is None else NoiseModel.of(believed)
    if isinstance(policy, Bayesian) or policy == "bayesian":
        return "bayesian", _core.Policy.bayesian(noise)
    if isinstance(policy, AppendixB) or policy == "appendix_b":
        given = policy if isinstance(policy, AppendixB) else AppendixB()
        names = "test_every", "test_length", "separation", "threshold"
        settings = {name: getattr(given, name) for name in names}
        return "appendix_b", _core.Policy.appendix_b(noise, **settings)
    return str(policy), getattr(_core.Policy, str(policy))()
