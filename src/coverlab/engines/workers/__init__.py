"""Where tasks run: joblib, Dask and the sandbox; and what is done when a process dies."""
