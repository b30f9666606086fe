"""Shops to report on, and reading a report."""

import html
import json
import re

import numpy as np
import polars as pl

from ..shops import weekly

BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
MARKUP = "</script><img src=x onerror=alert(1)>"


def shop():
    """p0 has just fallen and p1 rose long ago; p2 is new, and p3 is named with markup."""
    level = np.full((60, 40), 50.0)
    level[0, 35:], level[1, 15:] = 15, 150
    history = weekly(level=level).filter((pl.col("product") != "p2") | (pl.col("period") > 37))
    history = history.with_columns(pl.col("product").replace({"p3": MARKUP, "p4": "Crème pot"}))
    names = [*history["product"].unique(maintain_order=True), "unseen"]
    units = [*np.linspace(150, 900, 59).round(), 0, 10]
    return history, pl.DataFrame({"product": names, "stock": np.array(units)})


def catalogue(count):
    rng = np.random.default_rng(0)
    return pl.DataFrame(
        {
            "product": [f"p{i}" for i in range(count)],
            "stock": rng.permutation(count) + 10.0,
            "periods": rng.integers(2, 7, count),
            "family": "loglinear",
            "price": 20.0,
            "sales": count / 5,
            "elasticity": -2.0,
            "hazard": 0.2,
            "size_1": rng.choice([0.5, 1.5], count),
        }
    )


def data_of(path):
    return json.loads(re.search('application/json">(.*?)</script>', path.read_text("utf-8"))[1])


def rows_by_name(path):
    return {row["name"]: row for row in data_of(path)["rows"]}


def text_of(path):
    main = re.search("<body>(.*)</main>", path.read_text("utf-8"), re.DOTALL)[1]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", main)).split())


def series(row, name):
    return np.array([float(x or "nan") for x in row["charts"][name].split(",")])


def listed(page):
    """The list's columns, by their headings."""
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    headers, *rows = page.locator("#list > thead > tr, .product").evaluate_all(cells)
    return {header: [row[place] for row in rows] for place, header in enumerate(headers)}


def tab_to(page, selector, key="Tab"):
    for _ in range(60):
        page.keyboard.press(key)
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            return
    raise AssertionError(f"the keyboard does not reach {selector}")
