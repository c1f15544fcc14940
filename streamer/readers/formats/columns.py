"""What the readers of typed formats share."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from streamer.errors import InputError
from streamer.readers.table import BATCH_ROWS, Batch


@contextmanager
def parsing(path: Path, format_name: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a message, and keep its warnings quiet."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path} is not valid {format_name} ({cause}); copy or export it again") from None


def to_arrow(column: Any) -> pa.Array:
    """A NumPy or astropy column, masked or not and in either byte order, as an Arrow array."""
    values = np.asarray(np.ma.getdata(column))
    if values.dtype.kind in "OSU":
        values = values.astype(object)
    elif not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder())
    return pa.array(values, mask=np.ma.getmaskarray(column) if np.ma.is_masked(column) else None)


def from_memory(columns: Mapping[str, pa.Array]) -> Callable[[Sequence[str]], Iterator[Batch]]:
    """A `Table.read` function for columns that are already in memory."""

    def read(names: Sequence[str]) -> Iterator[Batch]:
        for start in range(0, len(columns[names[0]]), BATCH_ROWS):
            yield Batch({name: columns[name][start : start + BATCH_ROWS] for name in names})

    return read
