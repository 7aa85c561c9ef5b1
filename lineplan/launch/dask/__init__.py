"""Engineering workers on a Dask cluster."""
