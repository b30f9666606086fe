"""Saved advice against the sales since, and the gain over a holdout."""

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest

from bench import trials

from ..report.pages import MARKUP, text_of
from ..shops import stock_of, weekly

pytestmark = pytest.mark.filterwarnings("ignore::demandshift_rs.InputWarning")

ADVICE = pl.DataFrame(
    [
        ("coat", "2025-03-03", 70.0, 10.0, 6.0, 14.0, "Outer"),
        ("hat", "2025-03-03", 16.0, 4.0, 2.0, 6.0, MARKUP),
        ("sock", "2025-03-03", 5.0, 1.0, 0.0, 2.0, MARKUP),
        ("coat", "2025-03-10", 60.0, 20.0, 15.0, 25.0, "Outer"),
    ],
    "product date price expected_sales expected_sales_low expected_sales_high category".split(),  # noqa: SIM905
    orient="row",
).with_columns(last_price="price")
LINES = pl.DataFrame(
    [
        ("coat", "2025-03-02", 100.0, 50),
        ("coat", "2025-03-03", 70.0, 5),
        ("coat", "2025-03-09", 70.0, 3),
        ("hat", "2025-03-04", 20.0, 1),
        ("unadvised", "2025-03-05", 9.0, 1),
        ("coat", "2025-03-16", 60.0, 18),
    ],
    ["product", "date", "price", "sales"],
    orient="row",
)
COLUMNS = "pool", "expected_sales", "sales", "expected_revenue", "revenue", "coverage", "posted"


def test_each_weeks_advice_meets_that_weeks_sales(tmp_path):
    found = ds.review([ADVICE[:3], ADVICE[3:]], LINES, report=tmp_path / "review.html")
    assert found[COLUMNS].rows() == [
        (MARKUP, 5, 1, 69, 20, 0.5, 0),
        ("Outer", 30, 26, 1900, 1640, 1, 1),
        ("all", 35, 27, 1969, 1660, 0.75, 2 / 3),
    ]
    assert "gain" not in found.columns
    assert "hat 2025-03-03 16.00 20.00" in text_of(tmp_path / "review.html")
    assert "<img" not in (tmp_path / "review.html").read_text("utf-8")


def test_a_week_that_the_sales_do_not_cover_is_named():
    with pytest.warns(ds.InputWarning, match="the advice for 2025-03-10 is left out"):
        assert ds.review(ADVICE, LINES[:5])["expected_sales"][-1] == 15
    with pytest.raises(ds.InvalidInputError, match="do not cover the week from 2025-03-10"):
        ds.review(ADVICE[3:], LINES[:5])
    with pytest.raises(ds.InvalidInputError, match="is a file given twice"):
        ds.review([ADVICE, ADVICE], LINES)


def test_the_command_gives_the_same_table(demandshift):
    ADVICE[:3].write_csv("a.csv")
    ADVICE[3:].write_excel("b.xlsx")
    LINES.with_columns(pl.col("date").str.to_date().dt.strftime("%d.%m.%Y")).write_csv("o.csv")
    demandshift("review", "a.csv", "b.xlsx", "o.csv", "-o", "review.parquet")
    assert pl.read_parquet("review.parquet").equals(ds.review(ADVICE, LINES))


@pytest.mark.parametrize("is_older", [False, True])
def test_a_buyers_notes_are_no_pool(caplog, is_older):
    advice = ADVICE if is_older else ADVICE.with_columns(full_price_seen=True, why=pl.lit("slow"))
    with caplog.at_level("INFO", "demandshift_rs"):
        noted = ds.review(advice.with_columns(notes=pl.lit("seen")), LINES)
    assert noted.equals(ds.review(ADVICE, LINES))
    assert "the rows are by category; for others, give pool=" in caplog.text


def test_the_same_styles_are_held_out_whatever_joins_the_range():
    history = weekly(300, 12)
    stock = stock_of(history, 300).with_columns(group=pl.int_range(300) // 2)
    model = ds.learn(history)

    def held(stock):
        advice = model.advise(stock, periods=4, holdout=0.3)
        assert advice.filter(status="holdout")["price"].is_null().all()
        return advice.filter(status="holdout")

    everything = held(stock)
    assert everything["group"].value_counts()["count"].unique().to_list() == [2]
    assert len(everything) / 300 == pytest.approx(0.3, abs=0.1)
    later = stock[100:].reverse()
    assert set(held(later)["product"]) == set(everything["product"]) & set(later["product"])


def test_advise_says_what_gain_could_be_shown(demandshift):
    (history := weekly(100, 12)).write_csv("sales.csv")
    stock_of(history, 300).write_csv("stock.csv")
    said = demandshift(
        "advise", "sales.csv", "--stock", "stock.csv", "--periods", 4, "--holdout", "30%"
    )
    assert "of 100 styles in stock are held out" in said.err
    assert "could show a gain of about" in said.err


@pytest.mark.parametrize(("styles", "gain"), [(400, 0), (40, 0.08)])
def test_the_interval_covers_the_true_gain_at_its_rate(gain, styles):
    def trial(seed):
        """Styles differ a hundredfold, and what is expected of them is biased."""
        rng = np.random.default_rng([seed, 1])
        expected = 50 * rng.lognormal(0, 1, styles)
        means = 0.8 * expected * rng.lognormal(0, 0.3, styles)
        return trials.reviewed(expected, rng.poisson(means * (1 + gain)), rng.poisson(means), seed)

    found = np.array([trial(seed) for seed in range(400)])
    # Three standard errors of a rate of 95% among 400.
    assert ((found[:, 1] <= gain) & (gain <= found[:, 2])).mean() == pytest.approx(0.95, abs=0.033)
    # It is a ratio, so it is centred in its logarithm.
    logs = np.log1p(found[:, 0])
    assert logs.mean() == pytest.approx(np.log1p(gain), abs=3 * logs.std() / 20)


def test_advice_that_a_spreadsheet_has_saved_again():
    saved = ADVICE.with_columns(pl.col("date").str.to_date().dt.strftime("%d/%m/%Y"))
    assert ds.review(saved, LINES, date_order="dmy").equals(ds.review(ADVICE, LINES))
    with pytest.raises(ds.InvalidInputError, match="without the decisions"):
        ds.review(ADVICE.with_columns(decision=pl.lit("accept")), LINES)
