"""What a table says of its points besides their brightness: airmass, FWHM, sky, pier side and position."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from streamer.arrays import F64
from streamer.limits import MAX_ABS_METADATA
from streamer.photometry import METADATA
from streamer.readers import cells, vocabulary
from streamer.readers.clock import SENTINELS, Clock
from streamer.readers.products.conventions import Product, Quantity, Value, secant
from streamer.readers.table import Batch, Table, key

_SIDES = {"0": 0, "e": 0, "east": 0, "piereast": 0, "1": 1, "w": 1, "west": 1, "pierwest": 1}
# Programs write 0 for what they did not measure, and formulas for the airmass give 0.9997 at the zenith.
_LEAST = {"airmass": 0.99, "fwhm": 1e-9}


def find_metadata(
    table: Table, product: Product, clock: Clock, value: Value, taken: Collection[str]
) -> dict[str, Quantity]:
    """Where a column of brightness has each of its `METADATA`. The `taken` columns mean something else.

    A column that its pipeline has corrected has none: a second fit could only add noise.
    """
    if value.corrected:
        return {}
    if stated := value.metadata or product.metadata:
        offered = [
            (name, replace(quantity, source=column))
            for name, quantity in stated.items()
            if (column := table.find([quantity.source]))
        ]
    else:
        offered = _usual_columns(table, one_star_a_row=value.star_id is None)
    offered = [(name, quantity) for name, quantity in offered if quantity.source not in taken]
    if not clock.columns:  # the header is that of one frame
        offered += [
            (name, Quantity(entry, in_header=True))
            for name, entries in vocabulary.METADATA_IN_HEADER.items()
            for entry in entries
            if table.says(entry)
        ]
    found: dict[str, Quantity] = {}
    for name, quantity in offered:
        # A long table's column may be empty for its first camera only.
        if name not in found and (not table.is_small or _holds_any(table, name, quantity)):
            found[name] = quantity
    return {name: found[name] for name in METADATA if name in found}


def _usual_columns(table: Table, one_star_a_row: bool) -> list[tuple[str, Quantity]]:
    offered = [
        (name, Quantity(column))
        for name, spellings in vocabulary.METADATA.items()
        for column in table.matching(spellings)
    ]
    offered += [("airmass", Quantity(name, secant)) for name in table.matching(vocabulary.ZENITH_DISTANCE)]
    # Only in pairs, since a lone X is the airmass to some and the time to others.
    for pair in vocabulary.CENTROIDS if one_star_a_row else ():
        if table.has(*pair):
            offered += [(axis, Quantity(table.matching([n])[0])) for axis, n in zip("xy", pair, strict=True)]
    return offered


def _holds_any(table: Table, name: str, quantity: Quantity) -> bool:
    columns = {} if quantity.in_header else {quantity.source: table.sample(quantity.source)}
    return bool(np.isfinite(_values(table, Batch(columns), name, quantity)).any())


def read_metadata(table: Table, batch: Batch, found: Mapping[str, Quantity]) -> dict[str, F64]:
    """Each quantity for a batch's rows, or one value for them all; NaN wherever it is not possible."""
    return {name: _values(table, batch, name, quantity) for name, quantity in found.items()}


def _values(table: Table, batch: Batch, name: str, quantity: Quantity) -> F64:
    source = quantity.source
    column = pa.array([table.header[source]]) if quantity.in_header else batch.columns[source]
    if name == "pier_side" and not quantity.convert:
        codes, sides = cells.labels(column)
        return np.array([_side(text) for text in sides], np.float64)[codes]
    try:
        values = table.numbers(column)
    except pa.ArrowInvalid:  # bytes that are not text
        return np.full(len(column), np.nan)
    values[np.isin(values, SENTINELS)] = np.nan
    with np.errstate(all="ignore"):
        values = quantity.convert(values) if quantity.convert else values
    possible = (values >= _LEAST.get(name, -MAX_ABS_METADATA)) & (values <= MAX_ABS_METADATA)
    return np.where(possible, values, np.nan)


def _side(text: str) -> float:
    number = cells.number(text)
    return _SIDES.get(key(text) if number is None else f"{number:g}", np.nan)
