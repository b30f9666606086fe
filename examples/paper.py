"""The figures and examples of Besbes and Sauré (2014), recomputed. Needs the `plot` extra.

python examples/paper.py FOLDER
"""

from __future__ import annotations

import sys
from pathlib import Path

import demandshift_rs as ds
import matplotlib.pyplot as plt
import numpy as np

PERIODS = np.arange(1, 11)
EXAMPLE_1 = ds.Problem(
    stock=10,
    periods=10,
    demand=ds.Linear(10, 1),
    scenarios=[ds.Linear(10, 2.5), ds.Linear(10, 0.5)],
    probabilities=[0.3, 0.7],
    timing=ds.Timing.uniform(),
)


def draw(path: Path, plans: dict[str, ds.Plan]) -> None:
    figure, panels = plt.subplots(
        1, len(plans), figsize=(5 * len(plans), 3.5), layout="constrained", squeeze=False
    )
    for panel, (title, plan) in zip(panels[0], plans.items(), strict=True):
        panel.plot(PERIODS, plan.sales, "k.-", label="sales until the change")
        panel.plot(PERIODS, plan.stock / PERIODS[::-1], "k:", label="depletion rate")
        panel.set(title=title, xlabel="period", ylabel="units")
    panels[0, 0].legend(frameon=False)
    figure.savefig(path, dpi=100)


def with_rho(name: str, problem: ds.Problem) -> dict[str, ds.Plan]:
    plan = ds.solve(problem)
    print(f"{name}: rho = {problem.rho:.4f}, J = {plan.expected_revenue:.7f}")
    return {f"{name}: ρ = {problem.rho:.2f}": plan}


def figure_1(folder: Path) -> None:
    swapped = EXAMPLE_1.replace(probabilities=[0.7, 0.3])
    draw(
        folder / "figure_1.png",
        with_rho("Figure 1(a)", EXAMPLE_1) | with_rho("Figure 1(b)", swapped),
    )


def figure_2(folder: Path) -> None:
    problem = EXAMPLE_1.replace(
        stock=1,
        demand=ds.LogLinear(1, 1),
        scenarios=[ds.LogLinear(2.5, 1), ds.LogLinear(0.1, 1)],
        probabilities=[0.5, 0.5],
    )
    plans = with_rho("Figure 2(a)", problem) | with_rho("Figure 2(b)", problem.replace(stock=2))
    draw(folder / "figure_2.png", plans)
    stocks = np.linspace(1, 2, 10_001)
    turn = stocks[np.argmax(problem.replace(stock=stocks).rho < 0)]
    print(f"Example 2: rho changes sign at x = {turn:.3f}; 4/e = {4 / np.e:.3f}")


def figure_3(folder: Path) -> None:
    """A change in period t brings the t-th curve."""
    scenarios = [ds.Linear(10, 1 / 2 + (11 - t) / 5) for t in PERIODS]
    problem = ds.Problem(
        stock=10, periods=10, demand=ds.Linear(10, 1), scenarios=scenarios, joint=np.eye(10) / 11
    )
    draw(folder / "figure_3.png", {"Figure 3: time and scenario are correlated": ds.solve(problem)})


def table_1() -> None:
    """The table's formulas, with their misprints corrected, beside `Problem.rho`."""
    x, periods, chances = 2, 10, np.array([0.4, 0.6])
    alpha, beta = np.array([1, 2.5, 0.7]), np.array([1.5, 1.2, 3])
    margins = {
        ds.Linear: np.maximum(alpha - 2 * x / periods, 0) / beta,
        ds.LogLinear: np.maximum(np.log(alpha * periods / x) - 1, 0) / beta,
        ds.ConstantElasticity: (1 - 1 / beta) * (alpha * periods / x) ** (1 / beta),
        ds.Logit: max(np.log(periods / x - 1) - periods / (periods - x), 0) / beta,
    }
    for family, margin in margins.items():
        today, *others = map(family, np.ones(3) if family is ds.Logit else alpha, beta)
        problem = ds.Problem(
            stock=x, periods=periods, demand=today, scenarios=others, probabilities=chances
        )
        formula = margin[0] - chances @ margin[1:]
        print(f"Table 1, {family.__name__}: formula {formula:.9f}, rho {problem.rho:.9f}")


def example_4() -> None:
    plan = ds.minimax_regret(EXAMPLE_1, unknown="timing")
    print("Example 4: sales", *(f"{x:.2f}" for x in plan.sales))
    print("Example 4: nature's chances", *(f"{x:.3f}" for x in plan.worst_case))
    loss = 1 - plan.expected_revenue / ds.solve(EXAMPLE_1).expected_revenue
    print(f"Example 4: regret {plan.regret:.6f}; {loss:.2%} less than J under the uniform prior")


def section_5_3(folder: Path) -> None:
    """Searches pairs of linear scenarios for the path that most clearly turns back."""
    rng = np.random.default_rng(0)
    grid = rng.uniform([5, 2, 0.2, 2, 0.2], [50, 30, 3, 30, 3], (20_000, 5)).round(1)

    def problem(stock: np.ndarray, *curves: np.ndarray) -> ds.Problem:
        scenarios = [ds.Linear(*curves[:2]), ds.Linear(*curves[2:])]
        return ds.Problem(stock=stock, periods=10, demand=ds.Linear(10, 1), scenarios=scenarios)

    plans = ds.minimax_regret(problem(*grid.T), unknown="both")
    # All optimal plans agree in the periods that nature's worst case reaches, so only those count.
    reached = 1 - plans.worst_case.sum(axis=2).cumsum(axis=1)[:, 1:-1] > 1e-3
    steps = np.diff(plans.sales) * reached
    turns = np.minimum(steps.max(axis=1), -steps.min(axis=1)) / grid[:, 0]
    assert turns.max() > 1e-6, "every path is monotone"
    plan = ds.minimax_regret(problem(*grid[turns.argmax()]), unknown="both")
    print(f"Section 5.3: stock {plan.problem.stock:g} and", *plan.problem.scenarios)
    print("Section 5.3: sales", *(f"{x:.2f}" for x in plan.sales))
    draw(folder / "section_5_3.png", {"Section 5.3: time and scenario are both unknown": plan})


if __name__ == "__main__":
    output = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    output.mkdir(parents=True, exist_ok=True)
    figure_1(output)
    figure_2(output)
    figure_3(output)
    table_1()
    example_4()
    section_5_3(output)
