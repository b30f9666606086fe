"""Frames in and out, for each library."""

import demandshift_rs as ds
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from polars.testing import assert_frame_equal

from bench.catalogues import mixed_table

from ..helpers import EXAMPLES
from ..shared import FAMILIES

KINDS = {
    "polars": (pl.DataFrame, lambda frame: frame),
    "pandas": (pd.DataFrame, lambda frame: frame.to_pandas().set_axis(range(len(frame), 0, -1))),
    "arrow": (pa.Table, lambda frame: frame.to_arrow()),
}
ROW = {
    "product": "007", "stock": 10, "periods": 10, "family": "linear", "alpha": 10, "beta": 1,
    "probability_1": 0.3, "alpha_1": 10, "beta_1": 2.5,
    "probability_2": 0.7, "alpha_2": 10, "beta_2": 0.5, "hazard": 0.1,
}  # fmt: skip


def catalogue(*rows):
    return pl.DataFrame([ROW | row for row in rows], infer_schema_length=None)


@pytest.fixture(params=KINDS)
def through(request):
    """Calls a function with one kind of frame, and checks that it returns that kind."""
    kind, convert = KINDS[request.param]

    def back(result):
        assert isinstance(result, kind)
        return pl.DataFrame(pa.table(result) if kind is pd.DataFrame else result)

    def call(function, *frames, **options):
        result = function(*map(convert, frames), **options)
        return tuple(map(back, result)) if isinstance(result, tuple) else back(result)

    return call


def test_every_kind_of_frame_gives_the_same_tables(through):
    frame = pl.read_csv(EXAMPLES / "catalogue.csv")
    for ours, expected in zip(
        through(ds.plan_table, frame, summary=True), ds.plan_table(frame, summary=True), strict=True
    ):
        assert_frame_equal(ours, expected, check_exact=True)

    sales = pl.DataFrame(
        {"product": "Down parka", "period": [2, 1], "price": 189, "sales": [70, None]}
    )
    assert_frame_equal(through(ds.reprice_table, frame, sales), ds.reprice_table(frame, sales))

    history = pl.read_csv(EXAMPLES / "history.csv")
    roles = {"family": "loglinear", "product": "Item", "price": "Unit price", "sales": "Units sold"}
    assert_frame_equal(through(ds.fit_table, history, **roles), ds.fit_table(history, **roles))


def test_an_empty_catalogue_gives_empty_tables(through):
    prices, summary = through(ds.plan_table, catalogue({}).clear(), summary=True)
    assert (prices.shape, len(summary)) == ((0, 5), 0)


def test_each_row_is_its_own_problem(through):
    frame = mixed_table(24, 5).with_columns(periods=pl.int_range(24) % 3 + 4)
    prices, summary = through(ds.plan_table, frame, summary=True)
    assert prices["product"].unique(maintain_order=True).equals(frame["product"])
    for row, revenue in zip(frame.iter_rows(named=True), summary["expected_revenue"], strict=True):
        curve = FAMILIES[row["family"]]
        plan = ds.solve(
            ds.Problem(
                stock=row["stock"],
                periods=row["periods"],
                demand=curve(row["alpha"], row["beta"]),
                scenarios=[curve(row[f"alpha_{k}"], row[f"beta_{k}"]) for k in (1, 2, 3)],
                probabilities=[row[f"probability_{k}"] for k in (1, 2, 3)],
                timing=ds.Timing.hazard(row["hazard"]),
            )
        )
        own = prices.filter(product=row["product"]).drop("product")
        assert_frame_equal(own, plan.to_frame("polars").drop("product"), check_exact=True)
        assert revenue == plan.expected_revenue


NO_SECOND = dict.fromkeys(["probability_1", "probability_2", "alpha_2", "beta_2"])


@pytest.mark.parametrize(
    ("cells", "changes"),
    [
        ({"alpha": None, "beta": None, "price": 8, "sales": 2, "elasticity": -4}, {}),
        ({"alpha": None, "beta": None, "price": 8, "sales": 2, "elasticity": 4}, {}),
        ({"alpha_1": None, "beta_1": None, "sensitivity_1": 2.5}, {}),
        (NO_SECOND, {"scenarios": [ds.Linear(10, 2.5)], "probabilities": None}),
        ({"family": " LINEAR "}, {}),
        ({"family_2": "log-linear"}, {"scenarios": [ds.Linear(10, 2.5), ds.LogLinear(10, 0.5)]}),
        (
            {"family": "logit", "midpoint": 3, "family_1": "linear", "family_2": "linear"},
            {"demand": ds.Logit(10, 1, 3)},
        ),
        (
            {"family": "tabulated", "alpha": None, "beta": None, "grid_prices": "5|8|10"}
            | {"grid_sales": [5, 1, 0], "family_1": "linear", "family_2": "linear"},
            {"demand": ds.Tabulated([5, 8, 10], [5, 1, 0])},
        ),
        ({"hazard": None, "change_chance": 0.5}, {"timing": ds.Timing.window(1, 10, 0.5)}),
        ({"hazard": None, "change_first": 3, "change_last": 4}, {"timing": ds.Timing.window(3, 4)}),
        ({"hazard": None, "timing": [1 / 11] * 11}, {"timing": ds.Timing.uniform()}),
        (
            {
                "hazard": None,
                "probability_1": None,
                "probability_2": None,
                "joint": [0.01, 0.04] * 10,
            },
            {"timing": None, "probabilities": None, "joint": [[0.01, 0.04]] * 10},
        ),
        ({"traffic": "1 2 " * 5, "salvage": 2}, {"traffic": [1, 2] * 5, "salvage": 2}),
        ({"min_price": 8.5, "max_price": 9.5}, {"min_price": 8.5, "max_price": 9.5}),
    ],
)
def test_each_column_reaches_its_field(through, problem, cells, changes):
    expected = ds.solve(problem.replace(**{"timing": ds.Timing.hazard(0.1)} | changes)).prices
    prices = through(ds.plan_table, catalogue(cells, {"product": "other"}))
    np.testing.assert_allclose(prices["price"][:10], expected, rtol=1e-9)


def test_a_current_price_for_all_names_the_rows_that_cannot_use_it():
    rows = catalogue({"ladder": "10|9|8"}, {"product": "free"})
    with pytest.warns(ds.InputWarning, match="not used without a ladder, for 1 .*: 'free'"):
        ds.plan_table(rows, current_price=10)


def test_rules_and_regret_in_a_table(problem):
    problem = problem.replace(timing=ds.Timing.hazard(0.1))
    rules = {"ladder": [10, 9, 8, 7], "markdown_only": True, "max_changes": 2, "min_hold": 3}
    rules |= {"current_price": 9.5, "held_for": 1}
    prices, summary = ds.plan_table(catalogue(rules), summary=True)
    plan = ds.solve(problem, rules=ds.Rules(**rules))
    assert prices["price"].to_list() == plan.prices.tolist()
    assert summary["cost_of_rules"].item() == plan.cost_of_rules

    _, summary = ds.plan_table(catalogue({}).drop("hazard"), summary=True, unknown="timing")
    assert summary["regret"].item() == pytest.approx(2.184554, abs=1e-6)
    with pytest.raises(ds.InvalidInputError, match="not supported with minimax regret"):
        ds.plan_table(catalogue(rules), unknown="timing")


def test_an_option_fills_only_blanks():
    with pytest.warns(ds.InputWarning, match="rows with their own stock keep it"):
        prices = ds.plan_table(catalogue({"stock": None}, {"product": "b"}), stock=4)
    assert prices.filter(period=1)["stock"].to_list() == [4, 10]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"stock": -1}, "stock is -1"),
        ({"stock": None}, "stock is blank"),
        ({"periods": 2.5}, "periods is 2.5"),
        ({"family": "cubic"}, "family is 'cubic'; it must be one of linear"),
        ({"beta_2": -1}, "beta_2 is -1"),
        ({"probability_2": 0.2}, "sum of probabilities is 0.5"),
        ({"hazard": 2}, "hazard is 2"),
        ({"hazard": None}, "hazard is blank.*there is no default"),
        ({"change_first": 2}, "change_first is 2; it must be blank"),
        ({"size_1": 2}, "size_1 is 2; it must be blank"),
        ({"traffic": "1 2"}, "traffic is 'a list of 2'"),
        ({"salvage": "some"}, "salvage is 'some'; it must be a number"),
        ({"markdown_only": True}, "ladder is blank"),
    ],
)
def test_a_bad_row_is_named_or_flagged(through, cells, message):
    frame = catalogue({"product": "fine"}, cells)
    with pytest.raises(ds.InvalidInputError, match=f"row 2, product '007': {message}"):
        through(ds.plan_table, frame)
    with pytest.warns(ds.InputWarning, match=message):
        prices, summary = through(ds.plan_table, frame, summary=True, errors="flag")
    assert prices["product"].to_list() == ["fine"] * 10
    assert summary["status"].to_list() == ["ok", "invalid"]
    assert summary["message"].str.contains(message).to_list() == [None, True]


@pytest.mark.parametrize("name", ["ladder", "traffic"])
def test_an_option_is_not_a_list_for_each_product(name):
    frame = catalogue({"periods": 4}, {"product": "b", "periods": 4})
    with pytest.raises(ds.InvalidInputError, match=f"(?s){name} is .* make it a column"):
        ds.plan_table(frame, **{name: np.array([[9, 8], [7, 6]])})


def test_a_joint_option_may_have_a_row_a_period():
    frame = catalogue({"periods": 2}).drop("hazard", "probability_1", "probability_2")
    nested = ds.plan_table(frame, joint=[[0.1, 0.2], [0.3, 0.1]])
    assert_frame_equal(nested, ds.plan_table(frame, joint="0.1 0.2 0.3 0.1"))


def test_a_product_without_stock_has_a_message(through):
    frame = catalogue({}, {"product": "b", "stock": 0})
    _, summary = through(ds.plan_table, frame, summary=True)
    assert summary["message"].str.contains("no stock").to_list() == [None, True]


def test_endless_periods_are_refused_without_a_warning():
    frame = catalogue({"periods": np.inf, "hazard": 0} | dict.fromkeys(list(ROW)[6:12]))
    with pytest.raises(ds.InvalidInputError, match="periods is inf"):
        ds.plan_table(frame)


def test_a_lazy_frame_is_to_be_collected():
    with pytest.raises(ds.InvalidInputError, match="collect a lazy one first"):
        ds.plan_table(catalogue({}).lazy())


def test_bad_columns():
    with (
        pytest.warns(ds.InputWarning),
        pytest.raises(ds.InvalidInputError, match='"stock" is missing; did you mean it by "stok"'),
    ):
        ds.plan_table(catalogue({}).rename({"stock": "stok"}))
    with pytest.warns(ds.InputWarning, match='"salvge" is not used; did you mean "salvage"'):
        ds.plan_table(catalogue({"salvge": 1, "colour": "red"}))
    with pytest.raises(ds.InvalidInputError, match='did you mean "salvage"'):
        ds.plan_table(catalogue({}), salvge=1)
    with pytest.raises(ds.InvalidInputError, match="in one row only"):
        ds.plan_table(catalogue({}, {}))
    with pytest.raises(ds.InvalidInputError, match="a pandas, Polars or Arrow frame"):
        ds.plan_table([ROW])


def sales_table(*rows):
    return pl.DataFrame(rows, ["product", "period", "price", "sales"], orient="row")


def test_repricing_takes_rows_in_any_order_and_with_gaps(through, problem):
    frame = catalogue(*({"product": name} for name in ("gap", "new", "gone")), {"periods": 1})
    sales = sales_table(
        ("gap", 3, 9.0, 2.5), ("gone", 1, 2, 10), ("gap", 1, 9.5, 0), ("007", 1, 5, 4)
    )
    advice = through(ds.reprice_table, frame, sales)
    assert advice["status"].to_list() == ["ok", "ok", "sold_out", "finished"]
    assert advice["period"].to_list() == [4, 1, 2, 2]
    problem = problem.replace(timing=ds.Timing.hazard(0.1))
    expected = ds.reprice(problem, [9.5, np.nan, 9], [0, np.nan, 2.5])
    assert advice["price"][0] == expected.price
    assert advice["scenario_probability_2"][0] == expected.scenario_probabilities[1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("008", 2, 9, 1), "row 2, product '008': product is '008'; it must be in the catalogue"),
        (("007", 11, 9, 1), "period is 11"),
        (("007", 2, -9, 1), "price is -9"),
        (("007", 2, None, 1), "price is blank"),
    ],
)
def test_a_bad_row_of_sales(row, message):
    with pytest.raises(ds.InvalidInputError, match=message):
        ds.reprice_table(catalogue({}), sales_table(("007", 1, 9, 1), row))


@pytest.mark.parametrize("backend", ["polars", "pandas", "pyarrow"])
def test_results_become_frames(problem, backend):
    two = problem.replace(stock=[10, 20])
    assert len(ds.solve(two).to_frame(backend)) == 20
    fitted = ds.fit([4, 5, 6], [[30, 20, 10]] * 2, family="linear")
    for result in (
        ds.solve(two).summary(),
        ds.reprice(two, [9], [1]),
        ds.simulate(two, "fixed"),
        fitted,
    ):
        assert len(result.to_frame(backend)) == 2


def test_names_that_differ_only_in_spaces_or_case_get_a_warning(through):
    history = pl.DataFrame({"product": ["Hat", "Cap", "hat\xa0"], "price": 1, "sales": 1})
    with pytest.warns(ds.InputWarning, match="'Hat' and 'hat.xa0' are fitted as two"):
        through(ds.fit_table, history, family="linear")


@pytest.mark.parametrize(
    ("header", "meant"),
    [("price_max", "max_price"), ("Salvage value", "salvage"), ("markdown", "markdown_only")],
)
def test_a_reworded_column_gets_a_warning(header, meant):
    with pytest.warns(ds.InputWarning, match=f'did you mean "{meant}"'):
        ds.plan_table(catalogue({header: 1}))


def test_whole_numbers_name_the_same_product_as_floats(through):
    advice = through(ds.reprice_table, catalogue({"product": 1}), sales_table((1.0, 1, 9, 2)))
    assert advice["stock"].to_list() == [8]


@pytest.mark.parametrize("column", ["product", "family"])
def test_a_column_of_lists_is_not_text(column):
    catalogue = pl.read_csv(EXAMPLES / "catalogue.csv").with_columns(pl.concat_list(column))
    with pytest.raises(ds.InvalidInputError, match=f'"{column}" holds List.* must hold text'):
        ds.plan_table(catalogue)


def test_an_invalid_product_has_no_period_to_price():
    catalogue = pl.read_csv(EXAMPLES / "catalogue.csv")[:2].with_columns(stock=pl.Series([-1, 9]))
    with pytest.warns(ds.InputWarning, match="stock is -1"):
        advice = ds.reprice_table(catalogue, pl.read_csv(EXAMPLES / "sales.csv")[:0], errors="flag")
    assert advice.select("status", "period").rows() == [("invalid", 0), ("ok", 1)]
