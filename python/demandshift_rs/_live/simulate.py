"""Seasons with random demand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import Errors, Floats, Input, PerProduct, check_type, column, floats, whole
from .._base.errors import Fault, InvalidInputError, refuse_listed
from .._base.frames import panels
from .._base.frozen import public, read_only
from .._base.labels import validity
from .._base.result import Tabular
from .._model.fields import PROBLEM
from .._model.goals import FREE, Goals
from .._model.problem import Problem
from .._model.rules import Rules, breaches, native_rules, native_under
from .._planning.plan import free_bound, is_stepwise
from .._planning.solve import check_call, met
from .policies import Noise, NoiseModel, Policy, SeasonSoFar, native_policy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def simulation_figure(names: Sequence[str], totals: Sequence[dict[str, Any]]) -> Figure:
    """`totals` has each policy's figures, for all its products as one."""
    figure, (left, right) = panels()
    for row, total in enumerate(totals):
        unit = (total["bound"][0] or 1) / 100
        mean, high = total["revenue"][0] / unit, total["revenue_high"][0] / unit
        left.errorbar(mean, row, xerr=high - mean, fmt="o", capsize=4)
        right.ecdf(total["revenues"] / unit)
    left.set_yticks(range(len(names)), names, parse_math=False)
    left.set(title="Mean revenue, with its 95% interval", ylim=(len(names) - 0.5, -0.5))
    right.set(title="Revenue over the runs", ylabel="share of runs that earn less")
    for panel in (left, right):
        panel.axvline(100, color="gray", linestyle=":")
        panel.set_xlabel("% of the bound J")
    return figure


if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public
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
    markdown: PerProduct = np.nan
    """As in `Plan`; NaN without a full price."""
    margin: PerProduct = np.nan
    """As in `Plan`; NaN without a cost."""
    revenues: Floats
    """The revenue of each run. Policies with the same seed can be compared run by run."""
    faults: tuple[Fault, ...]
    """Why the products with the status ``invalid`` were left out."""

    def _columns(self) -> dict[str, Any]:
        columns = super()._columns()
        del columns["revenues"]
        for name in ("markdown", "margin"):  # An older pickle lacks them.
            columns.setdefault(name, np.full_like(columns["revenue"], np.nan))
        return columns | {"policy": np.full(len(columns["revenue"]), self.policy)}

    def plot(self, *others: Simulation) -> Figure:
        """Draw its share of the bound and its spread over the runs, beside those of any `others`.

        A catalogue's valid products are added up. Needs the ``plot`` extra.

        >>> runs = [ds.simulate(problem, name, runs=200, seed=1) for name in ("fixed", "bayesian")]
        >>> len(runs[0].plot(runs[1]).axes)
        2
        """
        for other in others:
            check_type("the simulation to compare", other, Simulation)
        every = (self, *others)
        return simulation_figure([x.policy for x in every], [_totals([x], [1.0]) for x in every])


def _build(policy: str, figures: dict[str, Any]) -> Simulation:
    """The engine gives a single product a column of one too."""
    revenues, faults = figures.pop("revenues"), figures.pop("faults", ())
    if revenues.ndim == 1:
        figures = {name: float(column[0]) for name, column in figures.items()}
    status = validity(figures["revenue"])
    return Simulation._build(
        policy=policy, status=status, **figures, revenues=revenues, faults=faults
    )


def _totals(parts: Sequence[Simulation], stocks: Sequence[PerProduct]) -> dict[str, Any]:
    """The figures of the valid products of `parts` as one."""
    tables = [part._columns() for part in parts]
    names = [name for name in tables[0] if name not in ("policy", "status")]
    columns = {name: np.hstack([table[name] for table in tables]) for name in names}
    each = zip(stocks, parts, strict=True)
    columns["stock"] = np.hstack([np.broadcast_to(x, np.shape(part.revenue)) for x, part in each])
    columns["revenues"] = np.vstack([part.revenues for part in parts])
    valid = ~np.isnan(columns["revenue"])
    return _core.pool({name: values[valid].ravel() for name, values in columns.items()})


def pooled(parts: Sequence[Simulation], stocks: Sequence[PerProduct]) -> Simulation:
    """Catalogues, each with its stock, as one product."""
    return _build(parts[0].policy, _totals(parts, stocks))


def _play(
    policy: Callable[[SeasonSoFar], ArrayLike],
    world: _core.World,
    problem: Problem,
    rules: Rules | None,
    runs: int,
    threads: int | None,
) -> dict[str, Input]:
    """The prices and sales of a callable, period by period."""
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
        posted, left = column("prices", prices[..., t], "runs"), column("stock", stock, "runs")
        sales[..., t] = world.sell(t, prices=posted, stock=left, threads=threads)
        stock = read_only(stock - sales[..., t])
    posted = column("prices", prices, "runs", "periods")
    if is_stepwise(problem, rules) and (broken := breaches(world.problem(), rules, posted, runs)):
        raise InvalidInputError(f"{broken[0]}; a policy must post only what the rules allow")
    return {"prices": posted, "sales": column("sales", sales, "runs", "periods")}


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
    budget: float | None = None,
    total_sell_through: float | None = None,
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
        truth: The true curves, prior and traffic, if they differ from the problem's. The stock and
            all other terms are always the problem's.
        rules: What the shop may post. A callable that breaks them is refused.
        budget: As in `solve`. The policies price at the plan's shadow prices all season, for this
            and for any target, so `markdown` and `sell_through` show how near they come.
        total_sell_through: Likewise.
        scale: n in Appendix B. Each period becomes n steps, each with the period's demand, and the
            stock is n times as large. Policies that re-solve do so √n times a period.
        threads: As in `solve`.
        errors: As in `solve`. A policy that cannot be played is refused either way.

    >>> fixed, bayesian = (ds.simulate(problem, name, seed=1) for name in ("fixed", "bayesian"))
    >>> bayesian.revenue_low > fixed.revenue_high
    True
    """
    threads = check_call(problem, threads, errors)
    runs = whole("runs", runs, 2, _core.MAX_CELLS)
    variation = NoiseModel.of(dispersion, noise)
    if truth is not None:
        check_type("truth", truth, Problem)
        terms = (field.name for field in PROBLEM if field.name != "traffic")
        truth = truth.replace(**{name: getattr(problem, name) for name in terms})
    real = (truth or problem)._native
    scale, seed = whole("scale", scale, 1, _core.MAX_SCALE), whole("seed", seed, 0, 2**64 - 1)
    own = callable(policy) and not isinstance(policy, type)
    if (goals := Goals(budget, total_sell_through)).open:
        if own:
            raise InvalidInputError(
                "a policy of your own cannot be held to a budget or a total_sell_through; "
                "without them, the result's markdown and sell_through show what it does"
            )
        problem = problem._steered(met(goals, problem, rules, threads, errors).shadow)
    native = native_under(problem, rules)
    world = _core.World(native, truth=real, noise=variation, scale=scale, runs=runs, seed=seed)
    faults = world.problem().faults()
    if errors == "raise":
        refuse_listed(faults)
    # What takes in most pays no heed to costs or targets.
    heedless = truth or problem
    if heedless.selling_cost is not None:
        heedless = heedless.replace(selling_cost=None)
    best, unbounded = free_bound(heedless, heedless._native.steered(FREE, 0.0), threads)
    if errors == "raise" or real.products() != world.problem().products():
        refuse_listed(unbounded)  # A truth that all products share is no one product's fault.

    bound = column("bound", best)
    if own and callable(policy):
        name = getattr(policy, "__name__", type(policy).__name__)
        paths = _play(policy, world, problem, rules, runs, threads)
        played = world.settle(native_rules(rules), **paths, bound=bound, threads=threads)
    else:
        name, built_in = native_policy(policy, variation)
        played = world.simulate(built_in, native_rules(rules), bound=bound, threads=threads)
    # A product keeps the last of these, which is the nearest to the cause.
    found = {fault.product: fault for fault in (*played["faults"], *unbounded, *faults)}
    faults = tuple(found.values())
    if errors == "raise":
        refuse_listed(faults)
    return _build(name, {**played["figures"], "revenues": played["revenues"], "faults": faults})
