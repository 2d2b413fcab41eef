"""Between labelled objects and the core: xarray and dask."""
