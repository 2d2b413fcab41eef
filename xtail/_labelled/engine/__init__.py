"""Runs a job on a Sample: in memory, or as a dask graph."""
