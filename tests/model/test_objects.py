"""Public objects are immutable, own their arrays, print readably and survive pickling."""

import copy
import pickle

import demandshift_rs as ds
import numpy as np
import pytest

from ..shops import small_history


def specimens(problem):
    two = problem.replace(stock=[10, 20], traffic=[1, 2] * 5)
    rules, seasons = ds.Rules(ladder=[7, 9], markdown_only=True, current_price=[8, 9]), []
    ds.simulate(two, lambda season: seasons.append(season) or 9, runs=2)
    flagged = ds.solve(problem.replace(stock=[10, -1]), errors="flag")
    with pytest.raises(ds.InvalidInputError) as caught:
        ds.solve(flagged.problem)
    return [
        *(family([9, 8], 2) for family in (ds.Linear, ds.LogLinear, ds.ConstantElasticity)),
        ds.Logit(9, 1, [2, 3]), ds.Tabulated([1, 2], [[4, 3], [5, 1]]).shifted(2, 3),
        ds.Timing.uniform(), ds.Timing.never(), ds.Timing.at(2), ds.Timing.hazard([0.1, 0.2]),
        ds.Timing.window(1, 2, 0.5), ds.Timing.pmf([0.5, 0.5]),
        two, problem.replace(timing=None, probabilities=None, joint=np.full((10, 2), 0.01)), rules,
        ds.solve(two), ds.solve(two, rules=rules), ds.minimax_regret(two, unknown="both"), flagged,
        ds.solve(two).summary(), ds.solve(two).after_change(2, 0), ds.reprice(two, [9], [1]),
        ds.simulate(two, "bayesian", runs=2), seasons[-1], ds.AppendixB(test_every=5),
        ds.Bayesian(dispersion=[1, 2]), ds.fit([4, 5, 6], [30, 21, 10], family="logit"),
        ds.Direction.RISING, ds.Status.OK, flagged.faults[0], caught.value, ds.InputWarning("odd"),
        ds.learn(small_history()), ds.trade_off(two, points=3), rules.broken_by(two, [5] * 10)[0],
        ds.solve(two.replace(full_price=12, cost=1, sell_through=0.5, group=1), budget=100),
    ]  # fmt: skip


def fields(value):
    """Every public value that can be read from `value`, to the last bit."""
    if isinstance(value, tuple):
        return list(map(fields, value))
    if isinstance(value, str) or not type(value).__module__.startswith("demandshift_rs"):
        return repr(np.asarray(value).tolist())
    found = {}
    for name in dir(value):
        try:
            if not name.startswith("_") and not callable(field := getattr(value, name)):
                found[name] = fields(field)
        except ds.InvalidInputError as error:
            found[name] = str(error)
    return type(value), found


def test_every_public_class_has_a_specimen(problem):
    classes = {value for name in ds.__all__ if isinstance(value := getattr(ds, name), type)}
    assert classes - set(map(type, specimens(problem))) == {ds.Curve}


def test_pickling_and_copying(problem):
    for value in specimens(problem):
        for again in (pickle.loads(pickle.dumps(value)), copy.deepcopy(value)):
            assert repr(again) == repr(value)
            assert fields(again) == fields(value)


def test_nothing_can_be_changed(problem):
    for value in specimens(problem):
        assert " at 0x" not in repr(value)
        if isinstance(value, Exception | str):
            continue
        for held in (value, pickle.loads(pickle.dumps(value))):
            for name in fields(held)[1]:
                with pytest.raises(AttributeError):
                    setattr(held, name, 1)
                field = getattr(held, name)
                # An array that is made afresh for each reader is the reader's own.
                if isinstance(field, np.ndarray) and np.shares_memory(field, getattr(held, name)):
                    assert not field.flags.writeable, (type(value), name)


def test_changing_an_input_afterwards_changes_nothing():
    def build(a):
        problem = ds.Problem(
            stock=a["stock"], periods=2, demand=ds.Linear(a["alpha"], 1), traffic=a["traffic"],
            scenarios=[ds.Tabulated(a["ladder"], a["sales"])] * 2, probabilities=a["chances"],
            timing=ds.Timing.hazard(a["chances"]),
        )  # fmt: skip
        return [problem, ds.solve(problem), ds.solve(problem, rules=ds.Rules(ladder=a["ladder"]))]

    given = {"stock": [5, 6], "alpha": [9, 8], "traffic": [1, 2], "ladder": [3, 6], "sales": [4, 1]}
    arrays = {name: np.array(x, float) for name, x in (given | {"chances": [0.4, 0.6]}).items()}
    expected, built = list(map(fields, build(arrays))), build(arrays)
    for array in arrays.values():
        array[:] = 0.5
    assert list(map(fields, built)) == expected


def test_a_plan_is_drawn_from_its_own_numbers(problem):
    plan = ds.solve(problem.replace(stock=[5, 10]))
    prices, sales = plan.plot(1).axes
    assert prices.lines[0].get_ydata().tolist() == plan.prices[1].tolist()
    assert prices.lines[2].get_ydata()[3] == plan.after_change(4, 1).price[1]
    np.testing.assert_allclose(sales.lines[1].get_ydata(), plan.stock[1] / np.arange(10, 0, -1))
    with pytest.raises(
        ds.InvalidInputError, match="product is None; it must be the position of one"
    ):
        plan.plot()


def test_a_pickle_names_only_public_paths(problem):
    for value in specimens(problem):
        # A cluster's library may have taught exceptions to pickle their tracebacks.
        kept = value.with_traceback(None) if isinstance(value, Exception) else value
        assert b"demandshift_rs._" not in pickle.dumps(kept), type(value)
