"""The page, as a buyer uses it."""

import re

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest

from .pages import MARKUP, catalogue, listed, shop, tab_to

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def advised(tmp_path_factory):
    path, (history, stock) = tmp_path_factory.mktemp("report") / "advice.html", shop()
    advice = ds.advise(history, stock, periods=8, report=path)
    stake = pl.col("stock") * pl.col("last_price").fill_null(0)
    return path, advice.sort(stake, descending=True, maintain_order=True)


def drawn(canvas):
    sets = "Chart.getChart(canvas).data.datasets.map(set => [set.label, set.data])"
    return canvas.evaluate(f"canvas => Object.fromEntries({sets})")


def numbers(texts):
    return [float(re.sub("[,%]", "", text).replace("–", "nan")) for text in texts]


def test_the_figures_are_the_tables(visit, advised):
    path, advice = advised
    page = visit(path)
    assert len(listed(page)["Product"]) == 50
    page.click("#more")
    shown = listed(page)
    assert shown["Product"] == advice["product"].to_list()
    for header, values, slack in (
        ("Last price", advice["last_price"], 0.0051),
        ("New price", advice["price"], 0.0051),
        ("Stock", advice["stock"], 0),
        ("Expected revenue", advice["expected_revenue"], 0.0051),
        ("Should clear", 100 * advice["expected_sell_through"], 0.51),
    ):
        assert numbers(shown[header]) == pytest.approx(values.to_numpy(), abs=slack, nan_ok=True)

    change, tested = advice["price"] - advice["last_price"], ds.backtest(shop()[0])
    assert page.locator(".headline").all_inner_texts() == [
        f"{(change < -0.005).sum()} price cuts, {(change > 0.005).sum()} rises",
        f"{advice['expected_revenue'].sum():,.2f} in revenue",
        f"Off by {tested['error'][0]:.0%} of units sold",
    ]
    gain = f"Model-based Its prices would have earned {abs(tested['model_based_gain'][0]):.1%}"
    assert gain in page.inner_text(".answers")


def test_search_filters_and_sorting(visit, advised):
    path, advice = advised
    page = visit(path)
    page.fill("#search", "POT creme")
    assert listed(page)["Product"] == ["Crème pot"]
    page.fill("#search", "nothing like it")
    assert page.inner_text("#shown").startswith("No product matches")
    page.fill("#search", "")

    def where(condition):
        return set(advice.filter(condition)["product"])

    change = pl.col("price") - pl.col("last_price")
    for label, names in {
        "Price cut": where(change < -0.005),
        "Price rise": where(change > 0.005),
        "Demand shifted": where(pl.col("reason").str.contains("Demand has lately")),
        "Will not clear": where(pl.col("expected_sell_through") < 0.8),
        "Price held": where(pl.col("held")),
        "Little data": {"p2"},
        "No price": {"unseen"},
    }.items():
        page.get_by_label(f"{label} {len(names)}", exact=True).check()
        assert set(listed(page)["Product"]) == names, label

    # Of the many with a doubt, only a tenth are flagged: those without a price, then the largest.
    doubted = advice.filter(pl.col("message").is_not_null(), change.abs() > 0.005)["product"]
    page.get_by_label("Needs a look 6", exact=True).check()
    assert listed(page)["Product"] == [*doubted[:5], "unseen"]

    page.get_by_label("All 61").check()
    for order, sign in (("descending", -1), ("ascending", 1)):
        page.get_by_role("button", name="New price").click()
        page.click("#all")
        *prices, blank = numbers(listed(page)["New price"])
        assert (sign * np.diff(prices) >= 0).all()
        assert np.isnan(blank)
        assert page.inner_text(f"[aria-sort={order}]") == "New price"


def test_a_product_opens_by_keyboard_and_prints(visit, advised):
    path, advice = advised
    page, row = visit(path), advice.row(by_predicate=pl.col("product") == "p0", named=True)
    page.keyboard.press("Tab")
    page.keyboard.type("p0")
    tab_to(page, ".product button")
    page.keyboard.press("Enter")
    assert page.inner_text(".reason") == row["reason"]
    sales, prices, stock = map(drawn, page.locator(".detail canvas").all())
    past = shop()[0].filter(product="p0")
    assert sales["Sold"][:40] == past["sales"].to_list()
    assert prices["Charged"][:40] == past["price"].to_list()
    assert prices["Planned"][40] == row["price"]
    assert [sales[name][40] for name in ("Low", "Forecast", "High")] == pytest.approx(
        [row[f"expected_sales{end}"] for end in ("_low", "", "_high")], abs=0.01
    )
    assert stock["Left"] == pytest.approx(
        row["stock"] - np.cumsum([0, *sales["Forecast"][40:]]), abs=0.1
    )

    tab_to(page, ".detail summary")
    page.keyboard.press("Enter")
    assert "▼" in page.locator(".detail details tbody tr").nth(35).inner_text()
    page.emulate_media(media="print")
    assert not page.is_visible("#search")
    assert page.locator(".detail canvas").first.is_visible()
    page.emulate_media(media="screen")
    tab_to(page, ".product button", "Shift+Tab")
    page.keyboard.press("Space")
    assert page.locator(".detail").count() == 0


def test_odd_products_open_and_a_name_stays_text(visit, advised):
    page = visit(advised[0])
    for name in ("unseen", "p59", "p2", MARKUP):
        page.fill("#search", name)
        page.locator(".product").get_by_text(name, exact=True).click()
        assert page.locator(".detail").count() == 1
    assert listed(page)["Product"] == [MARKUP]
    assert page.locator("img").count() == 0


def test_a_plan_with_a_budget_and_a_target(visit, tmp_path):
    products = catalogue(5).with_columns(
        stock=pl.Series([900, 60, 60, 60, 60]), sell_through=pl.Series([0.5, 0, 0, 0, 0])
    )
    limits = {"full_price": 30, "min_price": 4, "budget": 450, "total_sell_through": 0.01}
    with pytest.warns(ds.InputWarning, match="out of reach"):
        prices, summary = ds.plan_table(
            products, summary=True, report=tmp_path / "plan.html", **limits
        )
    curves = ds.trade_off(products, **limits)

    page = visit(tmp_path / "plan.html")
    for lever, along in (
        ("budget", curves.expected_markdown),
        ("sell_through", curves.expected_sell_through),
    ):
        curve, rows = drawn(page.locator(f"#curve-{lever}")), curves.lever == lever
        assert [x["y"] for x in curve["Other plans"]] == pytest.approx(
            curves.expected_revenue[rows]
        )
        chosen = along[rows & curves.chosen][0], summary["expected_revenue"].sum()
        assert [(x["x"], x["y"]) for x in curve["This plan"]] == [pytest.approx(chosen)]
    top, cleared = (
        page.inner_text(".answers"),
        summary["expected_sell_through"].dot(products["stock"]) / 1140,
    )
    assert f"It should clear {cleared:.0%} of 1,140 units." in top
    assert "Markdowns should cost 450.00." in top
    assert "1 product cannot reach the sell-through target." in top
    assert "margin" not in page.inner_text("main").lower()
    page.get_by_label("Will not clear").check()
    page.click(".product")
    assert (
        f"misses its target by {100 * summary['sell_through_shortfall'][0]:.1f} points"
        in page.inner_text(".facts")
    )
    planned = drawn(page.locator(".detail canvas").first)["Planned"]
    assert planned == pytest.approx(prices.filter(product="p0")["price"].to_list(), abs=0.0051)


def test_a_backtest(visit, tmp_path):
    table = ds.backtest(shop()[0], horizon=4, origins=2, report=tmp_path / "past.html")
    page = visit(tmp_path / "past.html")
    assert "went back twice" in page.inner_text("#tested")
    assert "the next 4 periods of 60 products" in page.inner_text("#tested")
    errors = page.locator("#tested td:nth-child(2)").all_inner_texts()
    assert errors == [f"{error:.1%}" for error in table["error"]]
