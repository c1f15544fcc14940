"""Rows set aside in numbered buckets, to regroup a table of any size and order in bounded memory."""

import tempfile
import weakref
from collections.abc import Iterable

import numpy as np

from streamer.arrays import I64
from streamer.readers.measurements import ROW, Rows

MEMORY_BYTES = 32 << 20
"""More than this goes to a nameless temporary file, which the system removes however the process ends."""


class Spill:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._size = 0
        self._waiting: list[tuple[Rows, I64]] = []
        self._waiting_rows = 0
        self._pieces: dict[int, list[tuple[int, int]]] = {}

    def add(self, rows: Rows, bucket: I64) -> None:
        """Set rows aside, each in the bucket given for it."""
        # Thousands of small files would each leave a sliver in every bucket, so they are gathered first.
        self._waiting.append((rows, bucket))
        self._waiting_rows += len(rows)
        if 4 * self._waiting_rows * ROW.itemsize > MEMORY_BYTES:
            self._flush()

    def _flush(self) -> None:
        if not self._waiting_rows:
            return
        rows, bucket = (np.concatenate(parts) for parts in zip(*self._waiting, strict=True))
        self._waiting, self._waiting_rows = [], 0
        if (np.diff(bucket) < 0).any():
            above = bucket - bucket.min()
            order = np.argsort(above.astype(np.min_scalar_type(above.max())), kind="stable")  # a radix sort
            rows, bucket = rows.take(order), bucket[order]
        starts = np.flatnonzero(np.diff(bucket, prepend=bucket[0] - 1))
        for start, count in zip(starts.tolist(), np.diff(starts, append=len(rows)).tolist(), strict=True):
            self._pieces.setdefault(int(bucket[start]), []).append((self._size + start, count))
        self._file.seek(self._size * ROW.itemsize)
        self._file.write(rows.view(np.uint8).data)
        self._size += len(rows)

    def buckets(self) -> list[int]:
        """The numbers of the buckets that hold rows, ascending."""
        self._flush()
        return sorted(self._pieces)

    def read(self, buckets: Iterable[int]) -> Rows:
        """The rows of these buckets; those of one bucket are in the order in which they came."""
        self._flush()
        pieces = [piece for bucket in buckets for piece in self._pieces.get(bucket, ())]
        rows = np.empty(sum(count for _, count in pieces), ROW)
        done = 0
        for start, count in pieces:
            self._file.seek(start * ROW.itemsize)
            self._file.readinto(rows[done : done + count].view(np.uint8).data)
            done += count
        return rows
