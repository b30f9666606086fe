"""From the page's decisions to the file that is uploaded."""

import re
from pathlib import Path

import demandshift_rs as ds
import polars as pl
import pytest

from ..helpers import EXAMPLES
from .pages import listed, tab_to

pytestmark = pytest.mark.xdist_group("browser")

ORDERS, PRODUCTS = (pl.read_csv(EXAMPLES / f"{x}.csv") for x in ("season-orders", "products-1"))
OPTIONS = {"periods": 10, "pool": "Category", "group_by": "Handle", "ending": 0.99}
OPTIONS |= {"discounts": [20, 30, 40, 50, 60], "markdown_only": True}
IS_CUT = (pl.col("price") < pl.col("last_price")) & (pl.col("status") == "ok")


@pytest.fixture(scope="module")
def advised(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "advice.html"
    return path, ds.advise(ORDERS, PRODUCTS, report=path, **OPTIONS)


def cost(page):
    return float(re.search(r"costs ([\d,]+\.\d+)", page.inner_text("#decided"))[1].replace(",", ""))


def uploaded(page, demandshift):
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    download.value.save_as("decisions.csv")
    options = "--products", EXAMPLES / "products-1.csv", "--to", "shopify", "-o", "upload.csv"
    demandshift("export", "decisions.csv", *options)
    return dict(pl.read_csv(Path("upload.csv"))["Variant SKU", "Variant Price"].rows())


def test_a_style_is_listed_once_with_its_sizes_inside(visit, advised):
    path, advice = advised
    page = visit(path)
    assert sorted(listed(page)["Style"]) == sorted(advice["group"].unique())
    page.select_option("#category", "Coats")
    coats = advice.filter(category="Coats")
    assert set(listed(page)["Style"]) == set(coats["group"])
    totals = page.locator("table.section tr", has_text="Coats").first.inner_text().split()
    assert totals[3:5] == [
        f"{coats['stock'].sum():,.0f}",
        f"{coats['expected_revenue'].sum():,.2f}",
    ]
    page.locator(".product button").first.click()
    sizes = advice.filter(group=listed(page)["Style"][0])["product"].to_list()
    assert page.locator(".sizes tbody th").all_inner_texts() == sizes


def test_a_refusal_by_keyboard_outlasts_a_reload_and_reaches_the_upload(
    visit, advised, demandshift
):
    path, advice = advised
    page, cuts = visit(path), advice.filter(IS_CUT)
    refused = advice.filter(group=cuts["group"][0])
    tab_to(page, "#search")
    page.keyboard.type(refused["group"][0])
    tab_to(page, ".product select")
    page.keyboard.type("Refuse")
    assert cost(page) == pytest.approx(refused["gain"].sum(), abs=0.02)

    page.reload()
    assert cost(page) == pytest.approx(refused["gain"].sum(), abs=0.02)
    tab_to(page, "#save")
    posted, others = (
        uploaded(page, demandshift),
        cuts.filter(pl.col("group") != refused["group"][0]),
    )
    assert not posted.keys() & set(refused["product"])
    assert len(others)
    assert dict(others["product", "price"].rows()).items() <= posted.items()


def test_another_rung_for_a_filter_costs_what_an_override_does(visit, advised, demandshift):
    page = visit(advised[0])
    page.select_option("#category", "Tops")
    page.get_by_role("button", name="One rung lower").click()
    shown = cost(page)
    page.focus("#save")
    posted, tops = uploaded(page, demandshift), advised[1].filter(category="Tops", status="ok")
    above_the_last = tops.filter(pl.col("discount") < 0.6)["product", "price"].rows()
    assert {posted[name] < price for name, price in above_the_last} == {True}
    override = pl.col("Variant SKU").replace_strict(posted, default=None)
    scripted = ds.advise(ORDERS, PRODUCTS.with_columns(override=override), **OPTIONS)
    assert shown == pytest.approx(scripted["override_cost"].sum(), abs=0.05)
    page.click("#undo")
    assert page.inner_text("#decided").startswith("0 of")
