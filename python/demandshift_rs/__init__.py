"""Price a fixed stock over a season when demand may shift at an unknown time.

The examples in the docstrings use the paper's Figure 1(a):

>>> import demandshift_rs as ds
>>> problem = ds.Problem(
...     stock=10, periods=10, demand=ds.Linear(10, 1),
...     scenarios=[ds.Linear(10, 2.5), ds.Linear(10, 0.5)], probabilities=[0.3, 0.7],
...     timing=ds.Timing.uniform(),
... )
>>> plan = ds.solve(problem)

Those that learn use `history`, a Polars frame of 30 periods in which a mug and a lamp sold about
100 and 40 units at prices of about 10 and 50, with an elasticity of -2.
"""

from . import _core
from ._curves import ConstantElasticity, Curve, Linear, Logit, LogLinear, Tabulated
from ._errors import Fault, InputWarning, InvalidInputError
from ._fit import Fit, fit
from ._labels import Direction, Status
from ._learning import Model, advise, backtest, learn
from ._plan import AfterChange, Plan, Summary
from ._policies import AppendixB, Bayesian, SeasonSoFar
from ._problem import Problem
from ._regret import RegretPlan, minimax_regret
from ._reprice import Repricing, reprice
from ._rules import Rules, price_ladder
from ._simulate import Simulation, simulate
from ._solve import evaluate, solve, vector_level
from ._tables import fit_table, plan_table, reprice_table
from ._timing import Timing

__version__: str = _core.VERSION

__all__ = [
    "AfterChange",
    "AppendixB",
    "Bayesian",
    "ConstantElasticity",
    "Curve",
    "Direction",
    "Fault",
    "Fit",
    "InputWarning",
    "InvalidInputError",
    "Linear",
    "LogLinear",
    "Logit",
    "Model",
    "Plan",
    "Problem",
    "RegretPlan",
    "Repricing",
    "Rules",
    "SeasonSoFar",
    "Simulation",
    "Status",
    "Summary",
    "Tabulated",
    "Timing",
    "advise",
    "backtest",
    "evaluate",
    "fit",
    "fit_table",
    "learn",
    "minimax_regret",
    "plan_table",
    "price_ladder",
    "reprice",
    "reprice_table",
    "simulate",
    "solve",
    "vector_level",
]
