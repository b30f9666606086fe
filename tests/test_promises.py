"""Programs and files made for a release keep working."""

from pathlib import Path

import demandshift_rs as ds
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from . import surface

STORED = Path(__file__).with_name("stored")


def test_nothing_public_has_disappeared():
    assert surface.recorded() - surface.current() == set()


def test_everything_public_is_recorded():
    assert surface.current() - surface.recorded() == set(), "run: python -m tests.surface"


def test_only_exports_look_public():
    modules = {"testing", "dask", "spark"}
    assert {name for name in vars(ds) if not name.startswith("_")} - modules == set(ds.__all__)


@pytest.mark.parametrize("version", sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def test_stored_tables_still_open_and_mean_the_same(demandshift, version):
    def assert_same(name):
        stored = pl.read_csv(version / name)
        assert_frame_equal(pl.read_csv(name).select(stored.columns), stored, rel_tol=1e-7)

    catalogue = version / "catalogue.csv"
    assert "is not used" not in demandshift("plan", catalogue, "-o", "prices.csv").err
    assert_same("prices.csv")
    demandshift("reprice", catalogue, version / "sales.csv", "-o", "advice.csv")
    assert_same("advice.csv")
