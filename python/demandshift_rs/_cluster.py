"""What the Dask and Spark adapters share: the results' schemas, and the work on one partition."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ._errors import InvalidInputError
from ._tables import plan_table, reprice_table
from ._tables.columns import SALES, canonical
from ._tables.table import Table

if TYPE_CHECKING:
    import pyarrow as pa

Part: TypeAlias = Literal["prices", "summary", "advice"]

REPEATED = "#repeated"
"""For planning, a column that is true where the product has another row, in any partition."""
KEY = "#product"
IS_SALE = "#is_sale"
SALE = "#sale "
"""For repricing, the two tables are stacked so that one shuffle on `KEY` brings each product's rows
together. The sales table's columns then have this prefix."""


def product_column(columns: Iterable[Any], table: str) -> Any:
    for name in columns:
        if canonical(name) == "product":
            return name
    raise InvalidInputError(f'{table}: the column "product" is missing')


def sales_columns(columns: Iterable[Any]) -> dict[Any, str]:
    """The new name of each column that is used."""
    return {name: f"{SALE}{name}" for name in columns if canonical(name) in SALES}


def work(rows: pa.Table, part: Part, options: Mapping[str, Any]) -> pa.Table:
    """One partition's share of a result, with the products' names as text."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if part == "advice":
        names = [name for name in rows.column_names if name not in (KEY, IS_SALE)]
        sold = [name for name in names if name.startswith(SALE)]
        catalogue = rows.filter(pc.invert(rows[IS_SALE])).select(
            [x for x in names if x not in sold]
        )
        sales = rows.filter(rows[IS_SALE]).select(sold)
        result = reprice_table(
            catalogue, sales.rename_columns([x[len(SALE) :] for x in sold]), **options
        )
    else:
        table = Table(rows.drop_columns(REPEATED))
        again = table.products[rows[REPEATED].to_numpy().nonzero()[0]]
        table.repeated = again.drop_nulls().to_list()
        result = plan_table(table, summary=part == "summary", **options)
        result = result[1] if part == "summary" else result
    text = {pa.large_string(), pa.null()}
    fields = [
        (f.name, pa.string() if f.name == "product" or f.type in text else f.type)
        for f in result.schema
    ]
    return result.cast(pa.schema(fields))


def schema_of(columns: Iterable[Any], part: Part, options: Mapping[str, Any]) -> pa.Schema:
    """The schema of a result, from the work on no rows. That also refuses a missing column."""
    import pyarrow as pa

    empty = {
        str(name): pa.array([], pa.bool_() if name in (IS_SALE, REPEATED) else pa.string())
        for name in columns
    }
    return work(pa.table(empty), part, options).schema
