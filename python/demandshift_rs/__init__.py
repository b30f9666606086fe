"""Price a fixed stock over a season when demand may shift at an unknown time.

The examples in the docstrings use the paper's Figure 1(a):

>>> import demandshift_rs as ds
>>> problem = ds.Problem(
...     stock=10, periods=10, demand=ds.Linear(10, 1),
...     scenarios=[ds.Linear(10, 2.5), ds.Linear(10, 0.5)], probabilities=[0.3, 0.7],
...     timing=ds.Timing.uniform(),
... )
>>> plan = ds.solve(problem)
"""

from . import _core
from ._curves import ConstantElasticity, Curve, Linear, Logit, LogLinear
from ._errors import Fault, InvalidInputError
from ._labels import Direction, Status
from ._plan import AfterChange, Plan, Summary
from ._problem import Problem
from ._solve import evaluate, solve, vector_level
from ._timing import Timing

__version__: str = _core.VERSION

__all__ = [
    "AfterChange",
    "ConstantElasticity",
    "Curve",
    "Direction",
    "Fault",
    "InvalidInputError",
    "Linear",
    "LogLinear",
    "Logit",
    "Plan",
    "Problem",
    "Status",
    "Summary",
    "Timing",
    "evaluate",
    "solve",
    "vector_level",
]
