"""Seasons with random demand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import (
    Errors,
    Floats,
    PerProduct,
    check_choice,
    check_errors,
    check_type,
    column,
    floats,
    thread_count,
    whole,
)
from ._errors import Fault, FaultTuple, InvalidInputError, faults_from_core
from ._frozen import read_only
from ._labels import validity
from ._plan import revenue_bound
from ._policies import Policy, SeasonSoFar, native_policy
from ._problem import Problem, refuse_faults
from ._result import Tabular
from ._rules import Rules, native_under

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Noise: TypeAlias = Literal["poisson", "negative_binomial", "bernoulli"]

_NORMAL_975 = 1.959963984540054


class Simulation(Tabular):
    """How a policy did. Each figure is a mean over the runs, for each product.

    >>> 0.7 < ds.simulate(problem, "bayesian", runs=500, seed=1).share_of_bound < 1
    True
    """

    policy: str
    status: PerProduct
    """``ok`` or ``invalid``."""
    revenue: PerProduct
    """Salvage included."""
    revenue_low: PerProduct
    """With `revenue_high`, a 95% confidence interval for it."""
    revenue_high: PerProduct
    bound: PerProduct
    """J for the true world. No policy's mean can exceed it."""
    share_of_bound: PerProduct
    sell_through: PerProduct
    """The share of the stock that was sold."""
    detection_rate: PerProduct
    """Of the runs in which demand changed, the share in which the policy noticed."""
    detection_delay: PerProduct
    """The periods of sales that it took in those. NaN for a policy that does not look."""
    false_alarm_rate: PerProduct
    """The share of runs in which it took demand to have changed while it had not."""
    revenues: Floats
    """The revenue of each run. Policies with the same seed can be compared run by run."""
    faults: tuple[Fault, ...]
    """Why the products with the status ``invalid`` were left out."""

    def _columns(self) -> dict[str, Any]:
        columns = super()._columns()
        del columns["revenues"]
        return columns | {"policy": np.full(len(columns["revenue"]), self.policy)}

    def plot(self, *others: Simulation) -> Figure:
        """Draw each policy's share of the bound, and its spread over the runs.

        A catalogue's valid products are added up. Needs the ``plot`` extra.

        >>> runs = [ds.simulate(problem, name, runs=200, seed=1) for name in ("fixed", "bayesian")]
        >>> len(runs[0].plot(runs[1]).axes)
        2
        """
        from ._plots import simulation_figure

        for other in others:
            check_type("the simulation to compare", other, Simulation)
        return simulation_figure([self, *others])


def _ratio(part: Any, total: Any) -> Any:
    return np.divide(part, total, out=np.full(np.shape(part), np.nan), where=np.asarray(total) > 0)


def _build(
    policy: str, revenues: Floats, bound: Any, faults: tuple[Fault, ...] = (), **rates: Any
) -> Simulation:
    # In a power of two near the largest revenue, so that no square overflows.
    unit = np.ldexp(0.5, np.frexp(revenues.max(axis=-1))[1])
    scaled = revenues / unit[..., None]
    mean = scaled.mean(axis=-1) * unit
    margin = _NORMAL_975 * scaled.std(axis=-1, ddof=1) / np.sqrt(revenues.shape[-1]) * unit
    figures = {
        "revenue": mean,
        "revenue_low": mean - margin,
        "revenue_high": mean + margin,
        "bound": bound,
        "share_of_bound": _ratio(mean, bound),
        **rates,
    }
    plain = {name: value if np.ndim(value) else float(value) for name, value in figures.items()}
    return Simulation._build(
        policy=policy, status=validity(mean), **plain, revenues=revenues, faults=faults
    )


def _overflows(revenues: Floats, bound: PerProduct) -> list[FaultTuple]:
    """A fault for each product whose bound, or whose revenue in some run, is not finite."""
    most = np.maximum(revenues.max(axis=-1), bound)
    allowed = "within the range of floating point, so use units nearer to 1"
    return [
        (product if most.ndim else None, "revenue", float(most.flat[product]), allowed)
        for product in np.flatnonzero(~np.isfinite(most)).tolist()
    ]


def _figures(
    policy: str, runs: list[Floats], bound: Any, stock: Any, faults: tuple[Fault, ...]
) -> Simulation:
    bound = np.broadcast_to(bound, runs[0].shape[:-1])
    if faults:
        valid = np.ones(len(bound), bool)
        valid[np.array([fault.product for fault in faults])] = False
        bound = np.where(valid, bound, np.nan)
        runs = [np.where(valid[:, None], values, np.nan) for values in runs]
    revenues, sold, delays, false_alarms = runs
    noticed = np.isfinite(delays)
    return _build(
        policy,
        revenues,
        bound,
        faults,
        sell_through=_ratio(sold.mean(axis=-1), stock),
        detection_rate=_ratio(noticed.sum(axis=-1), (~np.isnan(delays)).sum(axis=-1)),
        detection_delay=_ratio(delays.sum(axis=-1, where=noticed), noticed.sum(axis=-1)),
        false_alarm_rate=false_alarms.mean(axis=-1),
    )


def pooled(parts: Sequence[tuple[Simulation, Floats]]) -> Simulation:
    """Catalogues, each with its stock, as one product. Alarms are means over the products."""

    def mean(field: str, weights: Any = 1) -> Any:
        values = np.concatenate([getattr(part, field) for part, _ in parts])
        return _ratio(np.nansum(values * weights), np.sum(~np.isnan(values) * weights))

    return _build(
        parts[0][0].policy,
        np.sum([part.revenues.sum(axis=0) for part, _ in parts], axis=0),
        sum(part.bound.sum() for part, _ in parts),
        sell_through=mean("sell_through", np.concatenate([stock for _, stock in parts])),
        **{name: mean(name) for name in ("detection_rate", "detection_delay", "false_alarm_rate")},
    )


def _play(
    policy: Callable[[SeasonSoFar], ArrayLike],
    world: _core.World,
    problem: Problem,
    rules: Rules | None,
    runs: int,
    threads: int | None,
) -> list[Floats]:
    """The runs of a callable, period by period."""
    products = world.problem().products()
    shape = (runs,) if products is None else (products, runs)
    if (products or 1) * runs * problem.periods > _core.MAX_CELLS:
        raise InvalidInputError(f"the histories would hold over {_core.MAX_CELLS} numbers")
    prices, sales = np.zeros((2, *shape, problem.periods))
    stock = np.broadcast_to(np.expand_dims(problem.stock, -1), shape)
    for t in range(problem.periods):
        season = SeasonSoFar._build(
            period=t + 1, stock=stock, prices=prices[..., :t], sales=sales[..., :t]
        )
        answer = floats("the policy's price", policy(season))
        try:
            prices[..., t] = answer
        except ValueError:
            raise InvalidInputError(
                f"the policy's price has shape {answer.shape}; it must broadcast to {shape}"
            ) from None
        offer = column("prices", prices[..., t], "runs"), column("stock", stock, "runs")
        sales[..., t] = world.sell(t, *offer, threads)
        stock = read_only(stock - sales[..., t])
    if rules is not None:
        rules._native.check(world.problem(), column("prices", prices, "runs", "periods"))
    with np.errstate(all="ignore"):  # `_overflows` reports it.
        revenues = (prices * sales).sum(axis=-1) + np.expand_dims(problem.salvage, -1) * stock
    return [revenues, sales.sum(axis=-1), np.full(shape, np.nan), np.full(shape, np.nan)]


def simulate(
    problem: Problem,
    policy: Policy,
    *,
    runs: int = 1000,
    seed: int = 0,
    noise: Noise | None = None,
    dispersion: ArrayLike | None = None,
    truth: Problem | None = None,
    rules: Rules | None = None,
    scale: int = 1,
    threads: int | None = None,
    errors: Errors = "raise",
) -> Simulation:
    """Play a policy through seasons in which the change and the sales are random.

    The same seed gives every policy the same changes and the same luck, on any number of threads.

    Args:
        problem: What the policy believes; one product or a catalogue.
        policy: "fixed" (the best single price), "resolve" (on today's curve, every period),
            "appendix_b" or an `AppendixB`, "bayesian" (as `reprice`) or a `Bayesian`, "informed"
            (knows the true prior and is told of the change), or a function from a `SeasonSoFar`
            to the next prices.
        runs: Seasons for each product.
        seed: Fixes every random draw.
        noise: "poisson", "negative_binomial" or "bernoulli", which needs a mean demand of at most
            1. By default Poisson, or negative binomial if there is a `dispersion`.
        dispersion: The true variance of sales over their mean.
        truth: The true curves, prior and traffic, if they differ from the problem's. The stock, the
            salvage and the price bounds are always the problem's.
        rules: What the shop may post. A callable that breaks them is refused.
        scale: n in Appendix B. Each period becomes n steps, each with the period's demand, and the
            stock is n times as large. Policies that re-solve do so √n times a period.
        threads: As in `solve`.
        errors: As in `solve`. A policy that cannot be played is refused either way.

    >>> fixed, bayesian = (ds.simulate(problem, name, seed=1) for name in ("fixed", "bayesian"))
    >>> bayesian.revenue_low > fixed.revenue_high
    True
    """
    check_type("problem", problem, Problem)
    check_errors(errors)
    runs, threads = whole("runs", runs, 2, _core.MAX_CELLS), thread_count(threads)
    if noise is not None:
        check_choice("noise", noise, get_args(Noise))
        if (noise == "negative_binomial") != (dispersion is not None):
            raise InvalidInputError(
                "negative_binomial noise needs a dispersion, and no other takes one"
            )
    if truth is not None:
        check_type("truth", truth, Problem)
        terms = ("stock", "salvage", "min_price", "max_price")
        truth = truth.replace(**{name: getattr(problem, name) for name in terms})
    real = (truth or problem)._native
    spread = column("dispersion", 1.0 if dispersion is None else dispersion)
    scale, seed = whole("scale", scale, 1, _core.MAX_SCALE), whole("seed", seed, 0, 2**64 - 1)
    native = native_under(problem, rules)
    world = _core.World(native, real, noise == "bernoulli", spread, scale, runs, seed)
    faults = world.problem().faults()
    if errors == "raise":
        refuse_faults(faults)
    best, unbounded = revenue_bound(truth or problem, real, threads)
    if errors == "raise" or real.products() != world.problem().products():
        refuse_faults(unbounded)  # A truth that all products share is no one product's fault.

    if callable(policy) and not isinstance(policy, type):
        name = getattr(policy, "__name__", type(policy).__name__)
        results = _play(policy, world, problem, rules, runs, threads)
    else:
        name, settings = native_policy(policy, spread)
        results = world.simulate(name, settings, rules._native if rules else None, threads)
        if name not in ("appendix_b", "bayesian"):
            results[2:] = [np.broadcast_to(np.nan, results[0].shape)] * 2
    with np.errstate(all="ignore"):
        best, stock = best * scale, problem.stock * scale
    # A product keeps the last of these, which is the nearest to the cause.
    found = (*_overflows(results[0], best), *unbounded, *faults)
    faults = sorted({fault[0]: fault for fault in found}.values())
    if errors == "raise" or world.problem().products() is None:
        refuse_faults(faults)
    return _figures(name, results, best, stock, faults_from_core(faults))
