"""`demandshift.toml` stands for options on the command line."""

from pathlib import Path

import polars as pl
import pytest

from ..shops import stock_of, weekly

SETTINGS = """
stock = "stock.csv"
periods = 6
discounts = [10, 20, 30]
markdown-only = true
"""
OPTIONS = "--stock", "stock.csv", "--periods", 6, "--discounts", "10,20,30", "--markdown-only"


@pytest.fixture(autouse=True)
def _shop(demandshift):
    (history := weekly(6, 20)).write_csv("sales.csv")
    stock_of(history, 600).write_csv("stock.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_gives_what_the_options_would(demandshift, encoding):
    spelt_out = demandshift("advise", "sales.csv", *OPTIONS)
    Path("demandshift.toml").write_text(SETTINGS, encoding, newline="\r\n")
    short = demandshift("advise", "sales.csv")
    assert short.out == spelt_out.out
    assert "took settings from demandshift.toml" in short.err


def test_the_command_line_wins(demandshift):
    spelt_out = demandshift(
        "advise", "sales.csv", *OPTIONS[:2], "--periods", 30, "--ladder", "9 25"
    )
    Path("demandshift.toml").write_text(SETTINGS)
    given = "--periods", 30, "--ladder", "9 25", "--markdown-only=false"
    assert demandshift("advise", "sales.csv", *given).out == spelt_out.out


def test_a_verb_has_a_table_and_passes_over_the_options_of_others(demandshift):
    tables = "history = 'sales.csv'\noutput = 'a.csv'\n[backtest]\nhorizon = 2\norigins = 1"
    Path("shop.toml").write_text(SETTINGS + tables)
    demandshift("advise", "--config", "shop.toml")
    assert "model" in demandshift("backtest", "--config", "shop.toml").out
    assert pl.read_csv("a.csv")["status"].to_list() == ["ok"] * 6


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ("discount = [10]", '"discount" is no option; did you mean "discounts"?'),
        ("[advise]\nhorizon = 3", '[advise]: "horizon" is no option'),
        ("stock = stock.csv", "cannot be read"),
        ("min_step = 0.1\nmin-step = 0.2", "set twice"),
    ],
)
def test_a_mistake_is_named(demandshift, settings, said):
    Path("demandshift.toml").write_text(settings)
    refusal = demandshift("advise", "sales.csv", status=1).err
    assert "demandshift.toml" in refusal
    assert said in refusal
