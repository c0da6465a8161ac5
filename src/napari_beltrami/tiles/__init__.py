"""Images beyond memory, in overlapping tiles on Dask."""
