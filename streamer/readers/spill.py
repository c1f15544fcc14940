"""Rows set aside in numbered buckets, to regroup a table of any size and order in bounded memory."""

import tempfile
import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np

from streamer.arrays import I64
from streamer.readers.rows import Rows, fields_of, recast, row_type

MEMORY_BYTES = 32 << 20
"""More than this goes to a nameless temporary file, which the system removes however the process ends."""


class Spill:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._size = 0
        self._waiting: list[tuple[Rows, I64]] = []
        self._waiting_bytes = 0
        self._pieces: dict[int, list[tuple[int, int, np.dtype[Any]]]] = {}
        """By bucket, each piece's place in the file, its count of rows and their type."""

    def add(self, rows: Rows, bucket: I64) -> None:
        """Set rows aside, each in the bucket given for it."""
        # Thousands of small files would each leave a sliver in every bucket, so they are gathered first.
        self._waiting.append((rows, bucket))
        self._waiting_bytes += rows.nbytes
        if 4 * self._waiting_bytes > MEMORY_BYTES:
            self._flush()

    def _flush(self) -> None:
        if not self._waiting_bytes:
            return
        kind = row_type({name for rows, _ in self._waiting for name in fields_of(rows)})
        rows = np.concatenate([recast(rows, kind) for rows, _ in self._waiting])
        bucket = np.concatenate([bucket for _, bucket in self._waiting])
        self._waiting, self._waiting_bytes = [], 0
        if (np.diff(bucket) < 0).any():
            above = bucket - bucket.min()
            order = np.argsort(above.astype(np.min_scalar_type(above.max())), kind="stable")  # a radix sort
            rows, bucket = rows.take(order), bucket[order]
        starts = np.flatnonzero(np.diff(bucket, prepend=bucket[0] - 1))
        for start, count in zip(starts.tolist(), np.diff(starts, append=len(rows)).tolist(), strict=True):
            piece = self._size + start * kind.itemsize, count, kind
            self._pieces.setdefault(int(bucket[start]), []).append(piece)
        self._file.seek(self._size)
        self._file.write(rows.view(np.uint8).data)
        self._size += rows.nbytes

    def buckets(self) -> list[int]:
        """The numbers of the buckets that hold rows, ascending."""
        self._flush()
        return sorted(self._pieces)

    def read(self, buckets: Iterable[int]) -> Rows:
        """The rows of these buckets; those of one bucket are in the order in which they came."""
        self._flush()
        pieces = [piece for bucket in buckets for piece in self._pieces.get(bucket, ())]
        widest = row_type({name for kind in {kind for _, _, kind in pieces} for name in kind.names or ()})
        rows = np.empty(sum(count for _, count, _ in pieces), widest)
        done = 0
        for start, count, kind in pieces:
            self._file.seek(start)
            if kind == widest:
                self._file.readinto(rows[done : done + count].view(np.uint8).data)
            else:
                piece = np.frombuffer(self._file.read(count * kind.itemsize), kind)
                rows[done : done + count] = recast(piece, widest)
            done += count
        return rows
