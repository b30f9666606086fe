"""Plans for a seller who lacks part of the prior."""

from __future__ import annotations

from typing import Any, get_args

from .. import _core
from .._base.arguments import Errors, Floats, PerProduct, check_choice
from .._base.errors import refuse_listed
from .._base.frozen import public
from .._base.labels import path_directions
from .._model.problem import Problem, Unknown
from .plan import ARRAYS, Plan
from .solve import check_call


@public
class RegretPlan(Plan):
    """A `Plan` whose largest regret is least.

    The outcomes are the T periods and then "never" for an unknown timing, the K scenarios for an
    unknown scenario, and T + 1 rows of K for both. `expected_revenue` is under the problem's prior
    if that is whole, and otherwise under `worst_case`. `gap` is how much less any plan's regret
    could be, as a share of the largest oracle revenue.

    >>> ds.minimax_regret(problem, unknown="scenario").worst_case.round(2)
    array([0.56, 0.44])
    """

    unknown: Unknown
    regret: PerProduct
    """The most that it earns less than a seller who knew the outcome."""
    regrets: Floats
    """That shortfall in each outcome."""
    oracle_revenues: Floats
    """What the seller who knew would earn in each outcome, salvage included."""
    worst_case: Floats
    """Nature's chance of each outcome: a prior under which this plan is the best."""

    def _has_probabilities(self) -> bool:
        return self.problem._has_any("probabilities", "joint") or len(self.problem.scenarios) == 1

    def _outlook(self) -> dict[str, Any]:
        rho = self._native.rho(self._threads) if self._has_probabilities() else None
        return {"rho": rho, "price_direction": path_directions(self.prices)}

    def _figure(self, name: str) -> PerProduct:
        """The units that it sells are not followed, so only the margin is known."""
        cost = self.problem.cost
        known = name == "expected_margin" and cost is not None
        return self.expected_revenue - cost * self.problem.stock if known else None

    def _figures(self) -> dict[str, PerProduct]:
        return {"expected_margin": self.expected_margin}

    def _gains(self) -> dict[str, Any]:
        if self.problem._has_any("timing", "joint") and self._has_probabilities():
            return super()._gains()
        return {"gain_over_fixed_price": None, "gain_over_reacting": None}


def minimax_regret(
    problem: Problem, *, unknown: Unknown, threads: int | None = None, errors: Errors = "raise"
) -> RegretPlan:
    """The plan that loses least, in its worst outcome, to a seller who knew that outcome.

    Where several plans do, it is the one that earns most if demand never changes.

    Args:
        problem: One product or a catalogue. It may leave out the part of the prior that is unknown.
        unknown: "timing", "scenario" or "both".
        threads: As in `solve`.
        errors: As in `solve`.

    >>> round(ds.minimax_regret(problem, unknown="timing").regret, 6)
    2.184554
    """
    threads = check_call(problem, threads, errors)
    check_choice("unknown", unknown, get_args(Unknown))
    return regret_for(problem, unknown, [*ARRAYS, "regrets"], threads, errors)


def regret_for(
    problem: Problem, unknown: Unknown, wanted: list[str], threads: int | None, errors: Errors
) -> RegretPlan:
    if errors == "raise":
        refuse_listed(problem._native.faults())
    results = _core.minimax_regret(problem._native, unknown, wanted, threads)
    if errors == "raise":
        refuse_listed(results["faults"])
    return RegretPlan._build(problem, results | {"unknown": unknown}, threads)
