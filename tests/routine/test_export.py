"""The file that a platform takes, and the one that undoes it."""

import io
from pathlib import Path

import demandshift_rs as ds
import pandas as pd
import polars as pl
import pytest


def table(text, separator=","):
    return pl.read_csv(io.StringIO(text), separator=separator, infer_schema=False)


def advised(**prices):
    """Each product's last price and its new one."""
    rows = [(name, *map(float, own)) for name, own in prices.items()]
    return pl.DataFrame(rows, ["product", "last_price", "price"], orient="row")


SHOPIFY = """\
Handle,Title,Body (HTML),Option1 Name,Option1 Value,Variant SKU,Variant Inventory Qty,\
Variant Price,Variant Compare At Price,Image Src
coat,Coat,Warm,Size,S,cS,4,100.00,,a.jpg
coat,,,,M,cM,0,100.00,,
coat,,,,,,,,,b.jpg
hat,Hat,,Title,Default Title,h,9,16.00,20.00,
sock,Sock,,Title,Default Title,'007,9,5.00,,
"""
WOO = """\
ID,Type,SKU,Name,Published,Stock,Sale price,Regular price,Parent
1,variable,c,Coat,1,,,,
2,variation,cS,Coat - S,1,4,,100,c
3,simple,h,Hat,1,9,16,20,
4,simple,s,Sock,1,9,,5,
"""
SQUARE = """\
Token,Item Name,Variation Name,SKU,Price,Current Quantity Shop,New Quantity Shop,Price Shop
T1,Coat,S,cS,100.00,4,,
T2,Hat,Regular,h,20.00,9,,16.00
T3,Wrapping,Regular,w,variable,9,,
"""
AMAZON = """\
item-name\tseller-sku\tasin1\tprice\tquantity\tminimum-seller-allowed-price
"Long 40\tcS\tB01\t100.00\t4\t60
Hat 7"\th\tB02\t16.00\t9\t
"""
ADVICE = advised(cS=(100, 70), h=(16, 16))


def test_shopify_gets_every_variant_of_a_changed_product_and_no_stock():
    new, old = (ds.export(ADVICE, table(SHOPIFY), to="shopify", undo=x) for x in (False, True))
    header = "Handle,Title,Option1 Name,Option1 Value,Variant SKU,Variant Price,"
    header += "Variant Compare At Price\n"
    assert new.write_csv() == f"{header}coat,Coat,Size,S,cS,70.00,100.00\ncoat,,,M,cM,100.00,\n"
    assert old.write_csv() == f"{header}coat,Coat,Size,S,cS,100.00,\ncoat,,,M,cM,100.00,\n"


def test_a_newer_shopify_export_keeps_its_spelling_and_its_keys():
    spelling = {"Handle": "URL handle", "Variant SKU": "SKU", "Variant Price": "Price"}
    products = table(SHOPIFY).rename(spelling | {"Variant Compare At Price": "Compare-at price"})
    new = ds.export(advised(**{"007": (5, 4)}), products, to="shopify")
    assert new["URL handle", "SKU", "Price", "Compare-at price"].rows() == [
        ("sock", "'007", "4.00", "5.00")
    ]


def test_woocommerce_gets_no_sale_price_that_it_would_erase():
    new = ds.export(advised(cS=(100, 70), h=(16, 22), s=(5, 5)), table(WOO), to="woocommerce")
    assert new.write_csv() == "ID,Sale price,Regular price\n2,70,100\n3,,22\n"


def test_woocommerce_in_german():
    products = table(
        "ID;Typ;Artikelnummer;Veröffentlicht;Angebotspreis;Regulärer Preis\n2;simple;cS;1;;99,90",
        ";",
    )
    new = ds.export(advised(cS=(99.9, 69.9)), products, to="woocommerce")
    assert new.rows() == [("2", "69,90", "99,90")]


def test_square_sets_a_locations_price_that_would_override():
    new = ds.export(advised(cS=(100, 70), h=(16, 12)), table(SQUARE), to="square")
    assert new.write_csv().splitlines() == [
        "Token,Item Name,Variation Name,SKU,Price,Price Shop",
        "T1,Coat,S,cS,70.00,",
        "T2,Hat,Regular,h,12.00,12.00",
    ]


def test_amazon_gets_a_text_file_and_its_undoing(demandshift):
    Path("listings.txt").write_text(AMAZON)
    ADVICE.write_csv("advice.csv")
    options = "--products", "listings.txt", "--to", "amazon", "-o", "upload.txt"
    assert "Exported 1 new price" in demandshift("export", "advice.csv", *options).err
    assert Path("upload.txt").read_text() == "sku\tprice\ncS\t70.00\n"
    assert Path("upload-undo.txt").read_text() == "sku\tprice\ncS\t100.00\n"

    advised(cS=(100, 50)).write_csv("advice.csv")
    refusal = demandshift("export", "advice.csv", *options, status=1).err
    assert "at least 60.00, or the offer is taken down" in refusal
    assert "70.00" in Path("upload.txt").read_text()


@pytest.mark.parametrize(
    ("advice", "said"),
    [
        (advised(h=(20, 14)), "16.00, as in the products: the advice is older"),
        (advised(h=(16, 0)), "above 0"),
        (advised(h=(16, 14.005)), "whole cents"),
        (advised(unlisted=(16, 14)), "unlisted.*in one row of the products"),
    ],
)
def test_what_is_unsafe_is_refused(advice, said):
    with pytest.raises(ds.InvalidInputError, match=said):
        ds.export(advice, table(SHOPIFY), to="shopify")
    with pytest.warns(ds.InputWarning):
        rest = ds.export([ADVICE[:1], advice], table(SHOPIFY), to="shopify", errors="flag")
    assert set(rest["Handle"]) == {"coat"}


def test_an_export_without_its_options_would_delete_variants():
    with pytest.raises(ds.InvalidInputError, match="Option1 Value"):
        ds.export(ADVICE, table(SHOPIFY).drop("Option1 Value"), to="shopify")


def test_the_struck_price_is_the_full_one_or_the_lowest_of_thirty_days():
    advice = advised(h=(16, 12)).with_columns(lowest_recent_price=15.0)
    with pytest.raises(ds.InvalidInputError, match=r"below the full price.*reference="):
        ds.export(advice, table(SHOPIFY), to="shopify")
    full, lowest = (
        ds.export(advice, table(SHOPIFY), to="shopify", reference=x) for x in ("full", "lowest")
    )
    assert [x["Variant Compare At Price"][0] for x in (full, lowest)] == ["20.00", "15.00"]


def test_later_decisions_win_and_a_holdout_is_left_alone():
    advice = advised(cS=(100, 70), h=(16, "nan")).with_columns(status=pl.Series(["ok", "holdout"]))
    new = ds.export([advice, advised(cS=(100, 80))], table(WOO), to="woocommerce")
    assert new["ID", "Sale price"].rows() == [("2", "80")]


def test_a_key_like_a_formula_is_kept_and_named(demandshift):
    Path("products.csv").write_text(SHOPIFY.replace("cS", "=1+1"))
    advised(**{"=1+1": (100, 70)}).write_csv("advice.csv")
    said = demandshift(
        "export", "advice.csv", "--products", "products.csv", "--to", "shopify", "-o", "up.csv"
    )
    assert ",=1+1,70.00," in Path("up.csv").read_text()
    assert "upload it without opening it" in said.err


def test_pandas_comes_back_as_pandas():
    new = ds.export(ADVICE.to_pandas(), table(WOO).to_pandas(), to="woocommerce")
    assert new.to_dict("records") == [{"ID": "2", "Sale price": "70", "Regular price": "100"}]


@pytest.mark.parametrize(
    ("advice", "products", "said"),
    [
        (advised(cS=(100, 6999)), SHOPIFY, "within a factor of 20"),
        (ADVICE.with_columns(status=pl.lit("accepted")), SHOPIFY, "status is 'accepted'"),
        (ADVICE.with_columns(status=pl.lit("holdout")), SHOPIFY, "blank in a holdout"),
        (ADVICE.with_columns(price=None), SHOPIFY, "price is blank"),
        (pl.concat([ADVICE, advised(cS=(100, 60))]), SHOPIFY, "at one price in a file"),
        (advised(**{"007": (5, 4)}), SHOPIFY.replace("'007", "7"), "with its zeros"),
        (ADVICE, SHOPIFY.replace("Coat", ""), "with its title"),
        (advised(cS=(100, 70), cL=(90, 90)).with_columns(group=1), SHOPIFY, "every variant"),
    ],
)
def test_a_slip_in_either_file_is_refused(advice, products, said):
    with pytest.raises(ds.InvalidInputError, match=said):
        ds.export(advice, table(products), to="shopify")


def test_a_products_file_as_a_spreadsheet_leaves_it():
    products = table(SHOPIFY.replace("100.00", '"1,100.00"')).reverse()
    new = ds.export(advised(cS=(1100, 700)).with_columns(full_price=1200), products, to="shopify")
    assert new["Title", "Variant Price", "Variant Compare At Price"].rows() == [
        ("Coat", "700.00", "1100.00"),
        (None, "1,100.00", None),
    ]


def test_square_keeps_a_lower_price_at_a_location_and_names_one_online():
    products = table(SQUARE).with_columns(pl.lit("9.00").alias("Online Sale Price"))
    with pytest.warns(ds.InputWarning, match="Online Sale Price"):
        new = ds.export(advised(h=(20, 18)), products, to="square")
    assert new["Price", "Price Shop"].rows() == [("18.00", "16.00")]


def test_a_second_export_keeps_the_first_ones_way_back(demandshift):
    Path("products.csv").write_text(WOO)
    for advice in (ADVICE, advised(s=(5, 4))):
        advice.write_csv("a.csv")
        demandshift(
            "export", "a.csv", "--products", "products.csv", "--to", "woocommerce", "-o", "up.csv"
        )
    assert [pl.read_csv(f"up-{x}.csv")["ID"][0] for x in ("undo", "undo-2")] == [2, 4]


def test_woocommerce_moves_an_old_sales_dates_out_of_the_way():
    dates = {"Date sale price starts": "2024-01-01", "Date sale price ends": "2024-01-07"}
    products = table(WOO).with_columns(**{x: pl.lit(date) for x, date in dates.items()})
    new, old = (ds.export(ADVICE, products, to="woocommerce", undo=x) for x in (False, True))
    assert new.select(*dates).rows() == [("2000-01-01", "2099-12-31")]
    assert old.select(*dates).rows() == [tuple(dates.values())]


def test_a_price_with_more_decimals_than_ours_keeps_its_text():
    products = table("ID;Type;SKU;Published;Sale price;Regular price\n2;simple;cS;1;;16,8067", ";")
    advice = advised(cS=(16.81, 14))
    new, old = (ds.export(advice, products, to="woocommerce", undo=x) for x in (False, True))
    assert (new.rows(), old.rows()) == ([("2", "14,00", "16,8067")], [("2", None, "16,8067")])


def test_shopify_cuts_a_markets_price_alike_and_copies_what_an_import_resets():
    more = {"Price / Germany": "120.00", "Compare At Price / Germany": None, "Status": "active"}
    products = table(SHOPIFY).with_columns(**{x: pl.lit(y, pl.String) for x, y in more.items()})
    new = ds.export(ADVICE, products, to="shopify")
    assert new.select(*more).rows() == [("84.00", "120.00", "active"), ("120.00", None, "active")]


def test_a_key_that_pandas_has_read_as_a_blank_is_refused():
    products = pd.read_csv(io.StringIO(SHOPIFY.replace(",M,", ",N/A,")), dtype=str)
    with pytest.raises(ds.InvalidInputError, match="keep_default_na=False"):
        ds.export(ADVICE, products, to="shopify")


def test_a_full_price_that_only_the_products_file_has_is_not_overwritten():
    advice = advised(h=(16, 12)).with_columns(lowest_recent_price=16.0, full_price_seen=False)
    with pytest.raises(ds.InvalidInputError, match="the only record of that price"):
        ds.export(advice, table(SHOPIFY), to="shopify", reference="lowest")


def test_the_command_refuses_a_format_that_cannot_be_imported_and_takes_no_advice(demandshift):
    Path("products.csv").write_text(WOO)
    ADVICE.clear().write_csv("none.csv")
    files = "none.csv", "--products", "products.csv", "--to", "woocommerce", "-o"
    assert "cannot import up.xlsx" in demandshift("export", *files, "up.xlsx", status=1).err
    assert "Exported 0 new prices" in demandshift("export", *files, "up.csv").err
    assert pl.read_csv("up.csv").is_empty()
