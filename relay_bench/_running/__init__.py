"""Runs the jobs that the store lacks, in local processes or on a Dask cluster."""
