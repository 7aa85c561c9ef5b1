"""Starting the departments: on this machine, or on a Dask cluster."""
