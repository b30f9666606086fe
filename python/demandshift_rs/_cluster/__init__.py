"""The verbs on Dask and Spark."""
