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

import importlib as _importlib
import typing as _typing

from . import _core
from ._base.errors import Fault, InputWarning, InvalidInputError
from ._base.labels import Direction, Status
from ._model.curves import ConstantElasticity, Curve, Linear, Logit, LogLinear, Tabulated
from ._model.problem import Problem
from ._model.rules import Breach, Rules, price_ladder
from ._model.timing import Timing
from ._model.trade_off import TradeOff
from ._planning import plan_table
from ._planning.plan import Plan
from ._planning.regret import RegretPlan, minimax_regret
from ._planning.results import AfterChange, Summary
from ._planning.solve import evaluate, solve, vector_level
from ._stored import pickles as _pickles

# What the paper's solver does not need is imported when it is first used.
if _typing.TYPE_CHECKING:
    from ._learning import advise, backtest, fit_table, learn, trade_off
    from ._learning.fit import Fit, fit
    from ._learning.model import Model, load_model
    from ._live import reprice_table
    from ._live.policies import AppendixB, Bayesian, SeasonSoFar
    from ._live.reprice import Repricing, reprice
    from ._live.simulate import Simulation, simulate
    from ._routine import export, review
else:
    _LATER = {
        "_learning": ("advise", "backtest", "fit_table", "learn", "trade_off"),
        "_learning.fit": ("Fit", "fit"),
        "_learning.model": ("Model", "load_model"),
        "_live": ("reprice_table",),
        "_live.policies": ("AppendixB", "Bayesian", "SeasonSoFar"),
        "_live.reprice": ("Repricing", "reprice"),
        "_live.simulate": ("Simulation", "simulate"),
        "_routine": ("export", "review"),
    }

    def __getattr__(name: str) -> object:
        for module in (module for module, names in _LATER.items() if name in names):
            globals()[name] = getattr(_importlib.import_module(f".{module}", __name__), name)
            return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__version__: str = _core.VERSION

_pickles.add_old_names(__name__)

__all__ = [
    "AfterChange",
    "AppendixB",
    "Bayesian",
    "Breach",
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
    "TradeOff",
    "advise",
    "backtest",
    "evaluate",
    "export",
    "fit",
    "fit_table",
    "learn",
    "load_model",
    "minimax_regret",
    "plan_table",
    "price_ladder",
    "reprice",
    "reprice_table",
    "review",
    "simulate",
    "solve",
    "trade_off",
    "vector_level",
]
