"""Each platform's products, and what its importer does to them, by its documented behaviour."""

import re
from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class Variant:
    style: str
    size: str
    sku: str
    price: str
    """The full price, as the platform's export spells it."""


def number(text):
    return float(text.replace(",", ".")) if text else None


class Platform:
    sku: str
    stock: str
    style: str
    rows: list[dict]

    def export(self):
        return pl.DataFrame(self.rows, dict.fromkeys(self.rows[0], pl.String))

    def row(self, sku):
        (found,) = (row for row in self.rows if row[self.sku] == sku)
        return found


class Shopify(Platform):
    """An import replaces each product that it has: a variant that it lacks is deleted."""

    sku, stock, style = "Variant SKU", "Variant Inventory Qty", "Handle"

    def __init__(self, variants, is_awkward):
        self.rows = []
        for variant in variants:
            is_first = variant.size == variants[0].size
            self.rows.append(
                {
                    "Handle": variant.style,
                    "Title": f'The "{variant.style}", größer' if is_first else None,
                    "Option1 Name": "Size" if is_first else None,
                    "Option1 Value": variant.size,
                    "Variant SKU": variant.sku,
                    "Variant Inventory Qty": "0",
                    "Variant Price": variant.price.replace(",", "."),
                    "Variant Compare At Price": None,
                    "Image Src": None,
                    "Status": "active" if is_first else None,
                }
            )
            if is_awkward and is_first:
                image = {"Handle": variant.style, "Image Src": "b.jpg"}
                self.rows.append(dict.fromkeys(self.rows[0]) | image)

    def upload(self, file):
        for (handle,), product in file.group_by("Handle"):
            assert product["Title"][0] is not None
            new = {row["Option1 Value"]: row for row in product.iter_rows(named=True)}
            for row in [x for x in self.rows if x["Handle"] == handle and x["Option1 Value"]]:
                if row["Option1 Value"] in new:
                    row |= {"Status": row["Status"] and "draft"} | new[row["Option1 Value"]]
                else:
                    self.rows.remove(row)

    def paid(self, sku, day):
        return number(self.row(sku)["Variant Price"])


class WooCommerce(Platform):
    """It skips a blank date, cleans a SKU, and erases a sale price that is no reduction."""

    sku, stock, style = "SKU", "Stock", "Parent"
    dates = "Date sale price starts", "Date sale price ends"

    def __init__(self, variants, is_awkward):
        old_sale = ("2023-01-02", "2023-01-08") if is_awkward else (None, None)
        self.rows = [
            {
                "ID": str(place),
                "Type": "variation",
                "SKU": variant.sku,
                "Name": f"{variant.style} - {variant.size}",
                "Published": "1",
                **dict(zip(self.dates, old_sale, strict=True)),
                "Stock": "0",
                "Sale price": "1" if is_awkward else None,
                "Regular price": variant.price,
                "Parent": variant.style,
            }
            for place, variant in enumerate(variants, 10)
        ]

    def upload(self, file):
        for new in file.iter_rows(named=True):
            (row,) = (row for row in self.rows if row["ID"] == new["ID"])
            row |= {name: x for name, x in new.items() if x or name not in self.dates}
            if "SKU" in new:
                row["SKU"] = re.sub(r"^\+", "", new["SKU"]).replace("&", "&amp;")
            if row["Sale price"] and number(row["Sale price"]) >= number(row["Regular price"]):
                row["Sale price"] = None

    def paid(self, sku, day):
        row = self.row(sku)
        starts, ends = (row[name] or str(day) for name in self.dates)
        is_on_sale = row["Sale price"] and starts <= str(day) <= ends
        return number(row["Sale price" if is_on_sale else "Regular price"])


class Square(Platform):
    """A location's own price takes the place of the item's."""

    sku, stock, style = "SKU", "Current Quantity Shop", "Item Name"

    def __init__(self, variants, is_awkward):
        self.rows = [
            {
                "Token": f"T{place}",
                "Item Name": variant.style,
                "Variation Name": variant.size,
                "SKU": variant.sku,
                "Price": variant.price.replace(",", "."),
                "Current Quantity Shop": "0",
                "Price Shop": variant.price.replace(",", ".") if is_awkward else None,
            }
            for place, variant in enumerate(variants)
        ]

    def upload(self, file):
        for new in file.iter_rows(named=True):
            (row,) = (row for row in self.rows if row["Token"] == new["Token"])
            row |= new

    def paid(self, sku, day):
        return number(self.row(sku)["Price Shop"] or self.row(sku)["Price"])


class Amazon(Platform):
    sku, stock, style = "seller-sku", "quantity", "item-name"

    def __init__(self, variants, is_awkward):
        self.rows = [
            {
                "item-name": variant.style,
                "seller-sku": variant.sku,
                "asin1": f"B{place}",
                "price": variant.price.replace(",", "."),
                "quantity": "0",
            }
            for place, variant in enumerate(variants)
        ]

    def upload(self, file):
        for sku, price in file["sku", "price"].iter_rows():
            self.row(sku)["price"] = price

    def paid(self, sku, day):
        return number(self.row(sku)["price"])


PLATFORMS = {"shopify": Shopify, "woocommerce": WooCommerce, "square": Square, "amazon": Amazon}
