"""Dask clusters: on this machine, on SLURM, or the user's own."""
