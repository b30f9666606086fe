"""How the live policies do, for the manual:  python -m bench.policies"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import demandshift_rs as ds
import numpy as np
from scipy import special

from .catalogues import catalogue, problem_of
from .report import DOCS, publish, table

PERIODS = 26
SCALES = (10, 100, 1_000, 10_000, 100_000)
POISSON = ds.Bayesian(dispersion=1)

World = tuple[ds.Problem, Any, dict[str, Any]]
"""What the policy believes, the policy, and the options of `simulate`."""


def workload(products: int) -> tuple[ds.Problem, Any]:
    data = catalogue("loglinear", products, PERIODS)
    data["stock"] = np.ceil(data["stock"])
    return problem_of("loglinear", data, PERIODS), data


def simple_filter(data: Any, anticipating: bool = False) -> Callable[[ds.SeasonSoFar], Any]:
    """A Poisson filter that averages each regime's best price, written apart from the engine.

    Today's best price is that of steady demand, or if `anticipating` that of the re-solved plan.
    """
    alpha = np.column_stack([data["scenario_alpha"], data["alpha"]])[:, None]
    beta = np.column_stack([data["scenario_beta"], data["beta"]])[:, None]
    hazard, chances = data["hazard"][:, None, None], data["probabilities"][:, None]

    def simple(season: ds.SeasonSoFar) -> Any:
        nonlocal belief
        if season.period == 1:
            belief = np.zeros((*season.stock.shape, alpha.shape[-1]))
            belief[..., -1] = 1
        else:
            ln_mean = np.log(alpha) - beta * season.prices[..., -1:]
            fit = season.sales[..., -1:] * ln_mean - np.exp(ln_mean)
            belief = special.softmax(np.log(np.maximum(belief, 1e-300)) + fit, axis=-1)
        belief[..., :-1] += belief[..., -1:] * hazard * chances
        belief[..., -1:] *= 1 - hazard
        left, stock = PERIODS + 1 - season.period, np.maximum(season.stock, 1e-9)
        prices = np.maximum(np.log(alpha * left / stock[..., None]), 1) / beta
        if anticipating:
            runs = {name: np.repeat(x, stock.shape[1], axis=0) for name, x in data.items()}
            rest = problem_of("loglinear", runs | {"stock": stock.ravel()}, left)
            prices[..., -1] = ds.solve(rest).prices[:, 0].reshape(stock.shape)
        return (belief * prices).sum(axis=-1)

    belief: Any = None
    return simple


def shares(result: ds.Simulation) -> Any:
    """Each run's mean share of J over the products."""
    return (result.revenues / result.bound[:, None]).mean(axis=0)


def error(values: Any) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def unforeseen(problem: ds.Problem) -> ds.Problem:
    """The same timing, but a change drawn afresh, and so none of the scenarios."""
    rng, size = np.random.default_rng(1), problem.products
    shift = problem.demand.shifted(2 ** rng.uniform(-1, 1, size), 2 ** rng.uniform(-0.5, 0.5, size))
    return problem.replace(scenarios=[shift], probabilities=None)


def hard_worlds(problem: ds.Problem) -> dict[str, World]:
    return {
        "The change is none of the scenarios": (
            problem,
            "bayesian",
            {"truth": unforeseen(problem)},
        ),
        "Dispersion 4, and the policy is told": (problem, "bayesian", {"dispersion": 4}),
        "Dispersion 20, and the policy is told": (problem, "bayesian", {"dispersion": 20}),
        "Dispersion 4, and it assumes Poisson": (problem, POISSON, {"dispersion": 4}),
    }


def losing_worlds(problem: ds.Problem) -> dict[str, World]:
    """Where its beliefs are so wrong that it does worse than having none."""
    fall, rise = (
        problem.replace(scenarios=[problem.demand.shifted(size)], probabilities=None)
        for size in (0.5, 1.6)
    )
    return {
        "Dispersion 20, and it assumes Poisson": (problem, POISSON, {"dispersion": 20}),
        "Its one scenario halves demand, which rises by 60%": (fall, "bayesian", {"truth": rise}),
    }


def against_the_old_curve(world: World, runs: int) -> list[Any]:
    """Each run's share of J under the world's policy, and under re-solving."""
    problem, policy, options = world
    return [shares(ds.simulate(problem, p, runs=runs, **options)) for p in (policy, "resolve")]


def scaled_problem() -> ds.Problem:
    """One customer a step, who buys with a chance that the change may halve or raise."""
    today = ds.Linear(0.6, 0.04)
    return ds.Problem(
        stock=2,
        periods=10,
        demand=today,
        scenarios=[today.shifted(0.5), today.shifted(1.6)],
        probabilities=[0.5, 0.5],
        timing=ds.Timing.uniform(),
    )


def scaled_loss(policy: Any, scale: int, runs: int) -> tuple[float, float]:
    """J less the mean revenue, and its standard error.

    Most of a run's spread is due to its change. The plan's own revenue for the same change has the
    mean J exactly, so it is subtracted run by run: an informed seller at a scale without noise.
    """
    problem, huge = scaled_problem(), 1e12
    quiet = problem.replace(
        stock=problem.stock * huge,
        demand=problem.demand.shifted(huge),
        scenarios=[curve.shifted(huge) for curve in problem.scenarios],
    )
    fluid = ds.simulate(quiet, "informed", runs=runs).revenues * scale / huge
    loss = fluid - ds.simulate(problem, policy, runs=runs, noise="bernoulli", scale=scale).revenues
    return float(loss.mean()), error(loss)


def comparison(products: int, runs: int) -> str:
    problem, data = workload(products)
    policies = {
        "One fixed price": "fixed",
        "Re-solving on the old curve": "resolve",
        "A simple filter that averages each regime's best price": simple_filter(data),
        "The same, with the re-solved plan as today's best price": simple_filter(data, True),
        "**Bayesian, as `reprice`**": "bayesian",
        "Told of the change": "informed",
    }
    results = {name: ds.simulate(problem, policy, runs=runs) for name, policy in policies.items()}
    ours, rows = results["**Bayesian, as `reprice`**"], []
    for name, result in results.items():
        lead = shares(ours) - shares(result)
        rows.append(
            [
                name,
                f"{shares(result).mean():.2%}",
                "" if result is ours else f"{100 * lead.mean():+.2f} ± {100 * error(lead):.1g}",
            ]
        )
    text = table(["Policy", "Share of J", "Bayesian's lead, in points"], rows)
    text += (
        f"\n\nThe Bayesian policy notices {np.nanmean(ours.detection_rate):.0%} of changes, after "
        f"{np.nanmean(ours.detection_delay):.1f} periods on average, and raises a false alarm in "
        f"{ours.false_alarm_rate.mean():.0%} of seasons.\n\n"
    )
    rows = []
    for name, world in (hard_worlds(problem) | losing_worlds(problem)).items():
        bayesian, old = against_the_old_curve(world, runs)
        lead = bayesian - old
        rows.append(
            [
                name,
                f"{old.mean():.2%}",
                f"{bayesian.mean():.2%}",
                f"{100 * lead.mean():+.2f} ± {100 * error(lead):.1g}",
            ]
        )
    return text + table(["World", "Re-solving", "Bayesian", "Lead, in points"], rows)


def calibration(products: int, runs: int) -> str:
    """Half-way through seasons drawn here from the prior, at the plan's prices."""
    _, data = workload(products)
    data = {name: np.repeat(values, runs, axis=0) for name, values in data.items()}
    problem, rng, t = problem_of("loglinear", data, PERIODS), np.random.default_rng(0), PERIODS // 2
    prices, every = ds.solve(problem).prices[:, :t], np.arange(products * runs)
    changed = rng.geometric(data["hazard"])[:, None] <= np.arange(1, t + 1)
    k = (rng.random((len(every), 1)) > data["probabilities"].cumsum(axis=1)[:, :-1]).sum(axis=1)
    alpha, beta = (
        np.where(changed, data[f"scenario_{x}"][every, k, None], data[x][:, None])
        for x in ("alpha", "beta")
    )
    sold = np.minimum(
        rng.poisson(alpha * np.exp(-beta * prices)).cumsum(axis=1), data["stock"][:, None]
    )
    chances = ds.reprice(problem, prices, np.diff(sold, prepend=0)).change_probability
    bins = [np.digitize(chances, [0.05, 0.2, 0.4, 0.6, 0.8, 0.95]) == i for i in range(7)]
    return table(
        ["Mean `change_probability`", *(f"{chances[b].mean():.3f}" for b in bins)],
        [["Share that had changed", *(f"{changed[b, -1].mean():.3f}" for b in bins)]],
    )


def scaling(runs: int) -> str:
    import matplotlib.pyplot as plt

    scales = np.array(SCALES)
    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    rows = []
    for name, policy in {"Appendix B": "appendix_b", "Bayesian": "bayesian"}.items():
        losses, errors = np.array([scaled_loss(policy, n, runs) for n in SCALES]).T
        axes.errorbar(scales, losses, 2 * errors, marker="o", capsize=3, label=name)
        rows.append([name, *(f"{x:.2f}" for x in losses / (np.sqrt(scales) * np.log(scales)))])
    axes.plot(
        scales,
        float(max(rows[0][1:], key=float)) * np.sqrt(scales) * np.log(scales),
        ":",
        color="gray",
        label="C·√n·ln n",
    )
    axes.set(xscale="log", yscale="log", xlabel="scale n", ylabel="J less mean revenue")
    axes.legend(frameon=False)
    figure.savefig(DOCS / "images" / "scaling.png", dpi=110)
    return table(["Loss / (√n·ln n), at n =", *(f"{n:,}" for n in SCALES)], rows)


def main() -> None:
    publish("live.md", "policies", comparison(400, 100))
    publish("live.md", "calibration", calibration(400, 500))
    publish("model.md", "scaling", scaling(1000))


if __name__ == "__main__":
    main()
