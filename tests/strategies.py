"""Strategies that the package's own do not cover: priors as numbers, and well-scaled problems."""

import demandshift_rs as ds
import numpy as np
from demandshift_rs import testing
from hypothesis import strategies as st

from .shared import FAMILIES


def floats(size, low, high):
    return st.lists(st.floats(low, high), min_size=size, max_size=size).map(np.array)


def distributions(size):
    return floats(size, 0.01, 1).map(lambda weights: weights / weights.sum())


def pmf_of(hazards):
    reached = np.append(1, np.cumprod(1 - hazards))
    return reached * np.append(hazards, 1)


@st.composite
def with_pmf(draw, **options):
    """A problem in which every period can be reached, and its timing's masses."""
    problem = draw(testing.problems(**options))
    pmf = pmf_of(draw(floats(problem.periods, 0, 0.5)))
    return problem.replace(timing=ds.Timing.pmf(pmf)), pmf


@st.composite
def moderate(draw, max_periods=8, max_scenarios=3):
    """A problem on the scales that a general solver can handle, and its joint prior."""
    periods, count = draw(st.integers(1, max_periods)), draw(st.integers(1, max_scenarios))

    def curve():
        family = FAMILIES[draw(st.sampled_from(list(FAMILIES)))]
        return family.through(
            draw(st.floats(5, 20)), draw(st.floats(5, 20)), draw(st.floats(1.3, 4))
        )

    pmf, chances = draw(distributions(periods + 1)), draw(distributions(count))
    problem = ds.Problem(
        stock=periods * draw(st.floats(2, 30)),
        periods=periods,
        demand=curve(),
        scenarios=[curve() for _ in range(count)],
        probabilities=chances,
        timing=ds.Timing.pmf(pmf),
        traffic=draw(st.none() | floats(periods, 0.3, 3)),
        salvage=draw(st.sampled_from([0, 1, 4])),
    )
    return problem, np.outer(pmf[:-1], chances)
