"""The DuckDB store: one file a partition, and all of the program's SQL."""

from typing import NewType

Transaction = NewType("Transaction", object)
"""What `Store.reading` and `Store.writing` give, to pass to the store's functions.

To the type checker it has no methods, so only `store.rows` can run a query on it.
"""
