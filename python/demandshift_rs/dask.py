"""Advise, plan and reprice on Dask DataFrames. Needs the ``dask`` extra.

The results are lazy, and equal to the single-process ones but for the order of the rows. With
a budget, a total sell-through or groups, the passes that those need are made at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any
from typing import Unpack as _Unpack

from ._base.errors import import_extra
from ._model import keywords as _keywords

_dd = import_extra("dask.dataframe", "dask")
_pa = import_extra("pyarrow", "dask")
_np = import_extra("numpy", "dask")

from . import _cluster, _learning, _live, _planning  # noqa: E402
from ._tables.table import indexed_by_name  # noqa: E402

__all__ = ["advise", "plan_table", "reprice_table"]


def _to_arrow(rows: Any) -> Any:
    try:
        return _pa.Table.from_pandas(rows, preserve_index=False)
    except _pa.ArrowException:
        # A column that mixes numbers with text is read as text.
        mixed = {name: "string" for name, dtype in rows.dtypes.items() if dtype.kind == "O"}
        return _pa.Table.from_pandas(rows.astype(mixed), preserve_index=False)


def _to_pandas(table: Any) -> Any:
    text = import_extra("pandas", "dask").StringDtype("pyarrow")
    return table.to_pandas(types_mapper={_pa.string(): text}.get)


def _partition(rows: Any, work: _cluster.Work) -> Any:
    return _to_pandas(work(_to_arrow(rows)))


class _Dask:
    def partitions(self, frame: Any) -> int:
        return int(frame.npartitions)

    def mapped(self, frame: Any, work: _cluster.Work, schema: Any) -> Any:
        meta = _to_pandas(schema.empty_table())
        return frame.map_partitions(_partition, work, meta=meta, clear_divisions=True)

    def shuffled(self, frames: Sequence[Any], work: _cluster.Work, schema: Any) -> Any:
        stacked = _dd.concat(list(frames), ignore_unknown_divisions=True)
        return self.mapped(stacked.shuffle(_cluster.BUCKET, ignore_index=True), work, schema)

    def collect(self, frame: Any) -> Any:
        return _to_arrow(frame.compute())

    def frame_of(self, rows: Any) -> Any:
        # Dask would take a column of Python objects for text.
        with import_extra("dask", "dask").config.set({"dataframe.convert-string": False}):
            return _dd.from_pandas(_to_pandas(rows), npartitions=1)

    def kept(self, frame: Any) -> Any:
        return frame.persist()

    def with_positions(self, frame: Any) -> Any:
        return frame.map_partitions(_numbered, meta=frame._meta.assign(**{_cluster.POSITION: 0}))

    def with_repeats(self, frame: Any, product: Any, is_needed_now: bool) -> Any:
        names = frame[[product]].astype("string").shuffle(product, ignore_index=True)
        # As a graph of its own, this pass reads one column, and holds no partition in memory.
        (repeats,) = names.map_partitions(_repeats).repartition(npartitions=1).to_delayed()
        if is_needed_now:
            repeats = (
                repeats.compute()
            )  # Dask cannot persist a frame that depends on a delayed value.
        meta = frame._meta.assign(**{_cluster.REPEATED: False})
        return frame.map_partitions(_marked, repeats, meta=meta)


def _numbered(rows: Any, partition_info: Any = None) -> Any:
    first = (partition_info["number"] if partition_info else 0) << 33
    return rows.assign(**{_cluster.POSITION: first + _np.arange(len(rows))})


def _source(frame: Any) -> _cluster.Cluster:
    return _cluster.Cluster(_Dask(), _with_index(frame))


def _with_index(frame: Any) -> Any:
    """With an index that holds data, such as the products, as a column."""
    frame = frame if hasattr(frame, "_meta") else _dd.from_pandas(frame, npartitions=1)
    index = frame._meta.index
    if index.name == "__null_dask_index__" or not (names := indexed_by_name(index, frame.columns)):
        return frame
    return frame.reset_index().rename(columns={"index": names[0]} if index.name is None else {})


def _repeats(names: Any) -> Any:
    return names[names.duplicated()].drop_duplicates()


def _marked(rows: Any, repeats: Any) -> Any:
    (product,) = repeats.columns
    return rows.assign(**{_cluster.REPEATED: rows[product].astype("string").isin(repeats[product])})


def plan_table(catalogue: Any, *, summary: bool = False, **options: _Unpack[_keywords.Plan]) -> Any:
    """`demandshift_rs.plan_table` on each partition of a `catalogue`.

    It takes the same `summary` and other `options`.

    >>> import dask.dataframe as dd
    >>> from demandshift_rs.dask import plan_table
    >>> catalogue = dd.from_dict({"product": ["a", "b"], "stock": [10, 20]}, npartitions=2)
    >>> curve = {"family": "linear", "alpha": 10, "beta": 1}
    >>> len(plan_table(catalogue, periods=4, hazard=0.2, size_1=0.5, **curve))
    8
    """
    return _planning.plan_table(
        _source(catalogue), summary=summary, **_cluster.without_report(options)
    )


def reprice_table(catalogue: Any, sales: Any, **options: _Unpack[_keywords.ClusterReprice]) -> Any:
    """`demandshift_rs.reprice_table`, after a shuffle that brings each product's rows together.

    It takes the same `catalogue`, `sales` and `options`.

    >>> import dask.dataframe as dd
    >>> from demandshift_rs.dask import reprice_table
    >>> catalogue = dd.from_dict({"product": ["a", "b"], "stock": [10, 20]}, npartitions=2)
    >>> sales = dd.from_dict({"product": ["a"], "period": [1], "price": [7], "sales": [2]}, 1)
    >>> curve = {"family": "linear", "alpha": 10, "beta": 1}
    >>> len(reprice_table(catalogue, sales, periods=4, hazard=0.2, size_1=0.5, **curve))
    2
    """
    return _live.reprice_table(_source(catalogue), _source(sales), **options)


def advise(history: Any, stock: Any, **options: _Unpack[_keywords.Advise]) -> Any:
    """`demandshift_rs.advise`, with the same `history`, `stock` and `options`, and the same prices.

    The history is read, and what products share is learnt, at once. The pricing is lazy.

    >>> import dask.dataframe as dd
    >>> from demandshift_rs.dask import advise
    >>> sold = dd.from_pandas(history.to_pandas(), npartitions=3)
    >>> stock = dd.from_dict({"product": ["mug"], "stock": [900]}, npartitions=1)
    >>> advise(sold, stock, periods=8).compute().shape[0]
    1
    """
    return _learning.advise(_source(history), _source(stock), **_cluster.without_report(options))
