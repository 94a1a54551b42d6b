"""Share runs among threads, local processes or Dask, for ensembles, sweeps and fits alike."""
