"""The names of stars, frames and filters, as small numbers."""

import numpy as np

from streamer.arrays import I32


class Names:
    """Numbers for names, in order of first appearance."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._numbers: dict[str, int] = {}

    def number(self, name: str) -> int:
        """The name's number; a new name gets the next."""
        if name not in self._numbers:
            self._numbers[name] = len(self.names)
            self.names.append(name)
        return self._numbers[name]

    def numbers(self, codes: I32, names: list[str]) -> I32:
        """The number of each row's name, `names[code]`; -1 where the name is empty."""
        known = np.full(len(names), -1, np.int32)
        used = np.flatnonzero(np.bincount(codes, minlength=len(names))).tolist()
        known[used] = [self.number(names[code]) if names[code] else -1 for code in used]
        return known[codes]
