"""The same routers and pipeline in one process, on a virtual clock."""
