"""The four verbs, end to end."""

import os
import pty
import shutil
from pathlib import Path

import demandshift_rs as ds
import polars as pl
import pytest
from demandshift_rs._command.files import CHUNK_ROWS
from polars.testing import assert_frame_equal

from bench.catalogues import mixed_table

from ..helpers import EXAMPLES, command
from ..shared import SHARED, needs_shared
from ..shops import stock_of, weekly

CATALOGUE = EXAMPLES / "catalogue.csv"


def files():
    return sorted(path.name for path in Path().iterdir())


@needs_shared
def test_the_cheese_catalogue(demandshift):
    catalogue = SHARED / "data" / "cheese" / "catalogue.csv"
    upward = pl.read_csv(catalogue).filter(pl.col("beta") <= 0)["product"].to_list()
    arguments = "plan", catalogue, "-o", "prices.csv", "--summary", "summary.csv"
    refused = demandshift(*arguments, status=1)
    assert files() == []
    planned = demandshift(*arguments, "--skip-invalid")
    assert len(upward) == 2
    assert all(name in outcome.err for name in upward for outcome in (refused, planned))
    assert "Planned 86 products; total expected revenue 13,403,250.61" in planned.err
    assert pl.read_csv("prices.csv")["product"].n_unique() == 86
    assert pl.read_csv("summary.csv")["expected_revenue"].sum() == pytest.approx(
        13_403_250.61, abs=0.01
    )


@pytest.mark.parametrize(("suffix", "read"), [("csv", pl.read_csv), ("parquet", pl.read_parquet)])
def test_the_command_writes_what_the_function_returns(demandshift, suffix, read):
    demandshift("plan", CATALOGUE, "-o", f"prices.{suffix}", "--summary", f"summary.{suffix}")
    prices, summary = ds.plan_table(pl.read_csv(CATALOGUE), summary=True)
    assert_frame_equal(read(f"prices.{suffix}"), prices, check_exact=True)
    assert_frame_equal(read(f"summary.{suffix}"), summary, check_dtypes=False)


def test_without_an_output_it_prints_a_table(demandshift):
    lines = demandshift("plan", CATALOGUE).out.splitlines()
    assert lines[0].split() == ["product", "period", "price", "sales", "stock"]
    assert len(lines) == 47
    assert len(set(map(len, lines))) == 1
    assert files() == []


def test_chunks_change_nothing_and_a_late_fault_leaves_the_old_output(demandshift):
    frame = mixed_table(2 * CHUNK_ROWS + 8, 3)
    frame.write_parquet("in.parquet")
    demandshift("plan", "in.parquet", "-o", "out.parquet")
    assert_frame_equal(pl.read_parquet("out.parquet"), ds.plan_table(frame), check_exact=True)

    old = Path("out.parquet").read_bytes()
    pl.concat([frame, frame[:1]]).write_parquet("in.parquet")
    assert "in one row only" in demandshift("plan", "in.parquet", "-o", "out.parquet", status=1).err
    frame[-1, "stock"] = -1
    frame.write_parquet("in.parquet")
    assert (
        f"row {len(frame)}" in demandshift("plan", "in.parquet", "-o", "out.parquet", status=1).err
    )
    assert Path("out.parquet").read_bytes() == old
    assert files() == ["in.parquet", "out.parquet"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("plan in.csv -o ./in.csv", "is also an input"),
        ("plan in.csv -o link.csv", "is also an input"),
        ("plan in.csv -o a.csv --summary a.csv", "is also another output"),
        ("plan in.csv -o a.csv --summary nowhere/b.csv", "cannot write nowhere/b.csv"),
        ("plan in.csv -o a.doc", "must end in one of"),
        ("plan absent.csv -o a.csv", "absent.csv: No such file"),
        ("plan in.csv --unknown both", "not supported with minimax regret"),
        ("plan in.csv --scenario 1,2,3,4", "PROBABILITY,SIZE,SENSITIVITY"),
        ("plan in.csv --threads 0", "threads is 0"),
        ("reprice in.csv link.csv -o in.csv", "is also an input"),
        ("reprice in.csv in.csv", 'the column "period" is missing'),
        ("fit in.csv --family linear --price cost", 'the column "cost" is missing'),
        ("simulate in.csv --plot a.gif", "--plot is 'a.gif'"),
    ],
)
def test_a_refusal_writes_nothing(demandshift, arguments, message):
    shutil.copy(CATALOGUE, "in.csv")
    Path("link.csv").symlink_to("in.csv")
    assert message in demandshift(*arguments.split(), status=1).err
    assert files() == ["in.csv", "link.csv"]
    assert Path("in.csv").read_bytes() == CATALOGUE.read_bytes()


@pytest.mark.parametrize(
    "arguments",
    [
        "plan in.csv --family linear --periods 3 --scenario 1,0.5 --hazard 10",
        "reprice in.csv sales.csv --family linear --periods 3 --scenario 1,0.5 --hazard 10",
        "simulate in.csv --family linear --periods 3 --scenario 1,0.5 --hazard 10",
        "fit sales.csv --family linear --price note",
    ],
)
def test_skipping_every_row_leaves_the_old_output(demandshift, arguments):
    Path("in.csv").write_text("product,stock,alpha,beta\na,9,10,1\nb,9,10,1\n")
    Path("sales.csv").write_text("product,period,price,sales,note\na,1,7,3,wet\n")
    Path("out.csv").write_text("old")
    said = demandshift(*arguments.split(), "--skip-invalid", "-o", "out.csv", status=1).err
    assert "hazard is 10" in said or "note is 'wet'" in said
    assert Path("out.csv").read_text() == "old"


def test_options_supply_rules_and_an_unknown_prior(demandshift, problem):
    Path("in.csv").write_text("product,alpha,beta\na,10,1\n")
    base = "plan in.csv --family linear --stock 10 --periods 10"
    base += " --scenario 0.3,1,2.5 --scenario 0.7,1,0.5"
    demandshift(*base.split(), "--unknown", "timing", "--summary", "s.csv")
    assert pl.read_csv("s.csv")["regret"].item() == pytest.approx(2.184554, abs=1e-6)
    rules = "--hazard", 0.1, "--ladder", "10 9.5 8", "--markdown-only", "--max-changes", 1
    demandshift(*base.split(), *rules, "-o", "p.csv")
    expected = ds.solve(
        problem.replace(timing=ds.Timing.hazard(0.1)),
        rules=ds.Rules(ladder=[10, 9.5, 8], markdown_only=True, max_changes=1),
    )
    assert pl.read_csv("p.csv")["price"].to_list() == expected.prices.tolist()
    assert "ladder" in demandshift(*base.split(), "--hazard", 0.1, "--markdown-only", status=1).err


def test_a_plan_far_outside_the_prices_seen_gets_a_warning(demandshift):
    Path("h.csv").write_text("product,price,sales\na,4,30\na,5,20\na,4.5,25\n")
    demandshift("fit", "h.csv", "--family", "loglinear", "-o", "c.csv")
    plan = "plan", "c.csv", "--periods", 4, "--hazard", 0, "--stock"
    assert "far outside" in demandshift(*plan, 4).err
    assert "far outside" not in demandshift(*plan, 100).err


def test_repricing_twice_gives_the_same_file(demandshift):
    Path("sales.csv").write_text("product,period,price,sales\nLinen shirt,1,39.99,30\n")
    for name in ("first.csv", "second.csv"):
        demandshift("reprice", CATALOGUE, "sales.csv", "--dispersion", 2, "-o", name)
    assert Path("first.csv").read_bytes() == Path("second.csv").read_bytes()
    shirt = pl.read_csv("first.csv").row(-1, named=True)
    assert (shirt["period"], shirt["stock"]) == (2, 470)
    assert shirt["price"] in (39.99, 34.99, 29.99, 24.99)
    assert shirt["change_probability"] > 0.9


def test_simulating_a_catalogue(demandshift):
    arguments = "simulate", CATALOGUE, "--runs", 40, "--policy", "fixed", "--policy", "bayesian"
    printed = demandshift(*arguments, "-o", "runs.csv", "--plot", "runs.png").out
    assert demandshift(*arguments, "--threads", 1).out == printed
    table = pl.read_csv("runs.csv")
    assert table["policy"].to_list() == ["fixed", "bayesian"] * 5
    assert table["revenue"][1::2].sum() > table["revenue"][::2].sum()
    assert Path("runs.png").read_bytes().startswith(b"\x89PNG")


def test_progress_shows_in_a_terminal_only(tmp_path):
    arguments = "fit", EXAMPLES / "history.csv", "--family", "linear", "-o", tmp_path / "c.csv"
    arguments += "--product", "Item", "--price", "Unit price", "--sales", "Units sold"
    assert "Fitting" not in command(*arguments).stderr
    screen, terminal = pty.openpty()
    command(*arguments, capture_output=False, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    assert b"Fitting" in os.read(screen, 1 << 16)


@pytest.mark.parametrize("verb", ["plan", "reprice", "fit", "simulate"])
def test_help_and_bad_usage(demandshift, verb):
    assert "--skip-invalid" in demandshift(verb, "--help").out
    demandshift(verb, "--no-such-option", status=2)


def test_what_might_be_missed_is_said(demandshift):
    Path("in.csv").write_text("product,stock,alpha,beta,hazard\na,9,10,1,0.5\nb,9,10,1,0.5\n")
    Path("sales.csv").write_text("product,period,price,sales\na,1,7,3\n")
    options = "--family", "linear", "--periods", 3, "--scenario", "size=0.5"
    assert "their own timing" in demandshift("plan", "in.csv", *options, "--change-chance", 1).err
    assert "ladder" in demandshift("plan", "in.csv", *options, "--current-price", 5, status=1).err
    assert "periods 1 to 2" in demandshift("reprice", "in.csv", "sales.csv", *options).err
    Path("in.csv").write_text(
        "product,stock,family,grid_prices,grid_sales\na,9,tabulated,1 5,9 8\n"
    )
    dearer = "--periods", 3, "--hazard", 0.5, "--scenario", "sensitivity=0.1"
    assert "limit on the units to offer" in demandshift("plan", "in.csv", *dearer).err


def test_reading_in_parts_changes_nothing(demandshift, monkeypatch):
    history = weekly(30, 9).sample(fraction=1, shuffle=True, seed=0)
    history.write_csv("history.csv")
    pl.concat([history, history[:1].with_columns(product=pl.lit("x"))]).write_csv("sales.csv")
    options = "--stock=900", "--periods=12", "--hazard=0.1", "--scenario=1,0.5", "--skip-invalid"

    def run():
        demandshift("fit", "history.csv", "--family=loglinear", "-o", "curves.csv")
        outcome = demandshift("reprice", "curves.csv", "sales.csv", *options, "-o", "-")
        return Path("curves.csv").read_text(), outcome.out, outcome.err

    whole = run()
    assert "row 272, product 'x'" in whole[2]
    monkeypatch.setattr("demandshift_rs._tables.splitting.PART_ROWS", 70)
    assert run() == whole


@pytest.mark.parametrize("limit", [(), ("--total-sell-through", 0.8)])
def test_a_history_read_in_parts_gives_the_same_advice(demandshift, monkeypatch, limit):
    (history := weekly(60, 20)).sort("period").write_parquet("sales.parquet")
    stock = stock_of(history, 900)[5:].with_columns(group=pl.int_range(55) % 20)
    stock.write_csv("stock.csv")
    season = "sales.parquet", "--stock", "stock.csv", "--periods", 6, "--discounts", "10,20,30"
    demandshift("advise", *season, *limit, "-o", "whole.csv")
    monkeypatch.setattr("demandshift_rs._exports.sales.WHOLE_ROWS", 300)
    assert "is read in 8 parts" in demandshift("advise", *season, *limit, "-o", "parts.csv").err
    assert_frame_equal(*(pl.read_csv(x).sort("product") for x in ("whole.csv", "parts.csv")))
