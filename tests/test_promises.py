"""Programs and files made for a release keep working."""

import pickle
import runpy
import shutil
from pathlib import Path

import demandshift_rs as ds
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from . import surface
from .model.test_objects import specimens
from .shared import ROOT
from .stored_shops import SHOPS, outlook

STORED = Path(__file__).with_name("stored")
NEAR = 0.1
"""A stored model's forecasts are within this share of its own."""


def test_nothing_public_has_disappeared():
    assert surface.recorded() - surface.current() == set()


def test_everything_public_is_recorded():
    assert surface.current() - surface.recorded() == set(), "run: python -m tests.surface"


def test_only_exports_look_public():
    modules = {"testing", "dask", "spark"}
    for name in ds.__all__:
        getattr(ds, name)  # Most are imported when first used.
    assert {name for name in vars(ds) if not name.startswith("_")} - modules == set(ds.__all__)


@pytest.mark.parametrize("version", sorted(STORED.glob("[0-9]*")), ids=lambda folder: folder.name)
def test_stored_tables_still_open_and_mean_the_same(demandshift, version):
    def assert_same(name):
        stored = pl.read_csv(version / name)
        assert_frame_equal(pl.read_csv(name).select(stored.columns), stored, rel_tol=1e-7)

    catalogue = version / "catalogue.csv"
    assert "is not used" not in demandshift("plan", catalogue, "-o", "prices.csv").err
    assert_same("prices.csv")
    demandshift("reprice", catalogue, version / "sales.csv", "-o", "advice.csv")
    assert_same("advice.csv")


@pytest.mark.parametrize("version", sorted(STORED.glob("model-*")), ids=lambda folder: folder.name)
def test_a_stored_model_still_opens_and_means_the_same(demandshift, version):
    model, stored = ds.load_model(version / "shop.model"), pl.read_csv(version / "forecast.csv")
    forecast = model.forecast(stored.select("product", "date", "price", "category", "flyer"))
    # A later engine learns again from the stored sales, and may forecast them better.
    assert_frame_equal(forecast[stored.columns[:-2]], stored[stored.columns[:-2]], rel_tol=NEAR)
    files = (
        version / "more.csv",
        "--model",
        version / "shop.model",
        "--stock",
        version / "stock.csv",
    )
    demandshift("advise", *files, "--periods", 8, "-o", "advice.csv")
    assert set(pl.read_csv("advice.csv")["status"]) == {"ok"}


@pytest.mark.filterwarnings("ignore::demandshift_rs.InputWarning")
@pytest.mark.parametrize("name", SHOPS)
def test_a_model_of_version_1_has_all_its_sales_and_goes_on(name, monkeypatch):
    if name == "large":
        monkeypatch.setattr("demandshift_rs._exports.lines.SAMPLE", 20)
    folder, history = STORED / "model-1" / "kinds", SHOPS[name][0]()
    model = ds.load_model(folder / f"{name}.model")
    found = outlook(model, history)
    stored = pl.read_csv(folder / f"{name}.csv", schema=found.schema)
    assert_frame_equal(
        found["product", "date", "last_price"], stored["product", "date", "last_price"]
    )
    assert not (found["lowest_recent_price"] > stored["lowest_recent_price"]).any()
    assert_frame_equal(found["expected_revenue",], stored["expected_revenue",], rel_tol=NEAR)
    # Version 1 scaled up a launch's first period, and kept no day.
    assert model._saved.sales.lines.units.sum() == pytest.approx(history["sales"].sum(), rel=0.01)

    again = outlook(model.update(history), history)
    afresh = outlook(ds.learn(history, **SHOPS[name][1]), history)
    assert_frame_equal(again, afresh, rel_tol=0.01)


@pytest.mark.parametrize(
    "version", sorted(STORED.glob("routine-*")), ids=lambda folder: folder.name
)
def test_stored_settings_and_advice_still_open_and_mean_the_same(demandshift, version):
    shutil.copytree(version, ".", dirs_exist_ok=True)
    demandshift("advise", "before.csv", "-o", "again.csv")
    assert set(pl.read_csv("advice.csv").columns) <= set(pl.read_csv("again.csv").columns)
    demandshift("export", "advice.csv", "-o", "upload.csv", "--reference", "full")
    demandshift("review", "advice.csv", "since.csv", "-o", "review.csv")
    for name in ("upload.csv", "review.csv"):
        # WooCommerce's importer may rename a SKU, so an upload with IDs has none.
        stored = pl.read_csv(version / name).drop("SKU", strict=False)
        assert_frame_equal(
            pl.read_csv(name)[stored.columns], stored, rel_tol=1e-7, check_dtypes=False
        )


def test_a_version_1_catalogue_with_its_own_columns_opens_under_its_format(demandshift):
    own = {"Group": "Coats", "Full price": 1, "Sell through": 95, "Frozen": 1, "Cost": "1,234"}
    own |= {"Selling cost": 3, "Traffic repeats": "often"}
    stored = pl.read_csv(STORED / "1" / "catalogue.csv", infer_schema=False)
    stored = stored.with_columns(**{name: pl.lit(value) for name, value in own.items()})
    stored.write_csv("old.csv")
    assert "--format 1" in demandshift("plan", "old.csv", status=1).err
    with pytest.raises(ds.InvalidInputError, match="format=1"):
        ds.plan_table(stored)

    prices, advice = (pl.read_csv(STORED / "1" / x) for x in ("prices.csv", "advice.csv"))
    assert_frame_equal(ds.plan_table(stored, format=1), prices, rel_tol=1e-7)
    stored.select("product", "stock", *own).write_csv("stock.csv")
    stored.drop("stock").write_csv("curves.csv")
    for files in (["old.csv"], ["curves.csv", "--stock", "stock.csv"]):
        said = demandshift("plan", *files, "--format", 1, "-o", "prices.csv").err
        assert "format" not in said
        assert "not used" not in said
        assert_frame_equal(pl.read_csv("prices.csv"), prices, rel_tol=1e-7)
    demandshift("reprice", "old.csv", STORED / "1" / "sales.csv", "--format=1", "-o", "advice.csv")
    assert_frame_equal(pl.read_csv("advice.csv").select(advice.columns), advice, rel_tol=1e-7)


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("*/objects.pickle")), ids=lambda x: x.parent.name
)
def test_objects_that_a_release_pickled_still_load(problem, path):
    stored = pickle.loads(path.read_bytes())
    for old, new in zip(stored, specimens(problem)[: len(stored)], strict=True):
        # A result may have gained fields, each on a line of its own.
        # A `Model`'s pickle was not promised to last, and stands as None.
        assert old is None or set(repr(old).splitlines()) <= set(repr(new).splitlines())
    plan = next(x for x in stored if type(x) is ds.Plan)
    assert plan.summary().gap.max() < 1e-9
    assert next(x for x in stored if type(x) is ds.Simulation).plot().axes
    assert ds.solve(plan.problem).prices == pytest.approx(plan.prices, rel=1e-9)


def test_what_is_generated_is_current():
    generated = runpy.run_path(str(ROOT / "scripts" / "generate.py"))["generated"]()
    for path, text in generated.items():
        assert path.read_text("utf-8") == text, "run: python scripts/generate.py"
