"""Where the work runs: in this process, in local processes, or on a Dask cluster."""
