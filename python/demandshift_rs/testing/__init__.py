"""Verify your own pricing code by its properties. Needs the ``testing`` extra.

The strategies draw problems for Hypothesis, and the checks judge a path of prices for one.

>>> from hypothesis import given
>>> from demandshift_rs import testing
>>> @given(testing.problems())
... def test_my_prices(problem):
...     prices = ds.solve(problem).prices  # Your code goes here.
...     testing.assert_feasible(problem, prices)
...     testing.assert_monotone(problem, prices)
...     assert testing.revenue_loss(problem, prices) < 1e-6
>>> test_my_prices()
"""

from .._base.errors import import_extra

import_extra("hypothesis", "testing")

from ._checks import assert_feasible, assert_monotone, revenue_loss  # noqa: E402
from ._strategies import curves, problems, timings  # noqa: E402

__all__ = ["assert_feasible", "assert_monotone", "curves", "problems", "revenue_loss", "timings"]
