"""What a reader assumed and which rows it left out, kept short however many files there are."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from streamer.readers.table import Batch


class Notes:
    """Iterating gives one line of text for each assumption and for each reason that rows were dropped."""

    def __init__(self) -> None:
        self.rows = 0
        self.dropped: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        self._remarks: dict[str, dict[Path, None]] = {}

    def remark(self, text: str, path: Path | None = None) -> None:
        """Record an assumption, once however many files it applies to."""
        self._remarks.setdefault(text, {}).update({path: None} if path else {})

    def drop(self, reason: str, count: int, example: str = "") -> None:
        """Count rows that were left out for a reason, and keep the first example."""
        if count:
            self.dropped[reason] += int(count)
            self._examples.setdefault(reason, example)

    def count(self, path: Path, batch: Batch, values_a_row: int = 1) -> None:
        """Count a batch's rows, and the lines that did not become rows."""
        self.rows += len(batch) * values_a_row + len(batch.skipped) + len(batch.commented)
        for reason, lines in (
            ("the cells do not match the header", batch.skipped),
            ("commented out", batch.commented),
        ):
            self.drop(reason, len(lines), f"{path}: {''.join(lines[:1])[:60]!r}")

    def remarks(self) -> list[str]:
        """A line for each assumption, with the first file that it applies to."""
        lines = []
        for text, paths in self._remarks.items():
            others = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
            lines.append(f"{next(iter(paths))}{others}: {text}" if paths else text)
        return lines

    def losses(self) -> list[str]:
        """A line for each reason that rows were dropped, with their count."""
        return [
            f"dropped {count:,} of {self.rows:,} rows: {reason}"
            + (f" (first: {self._examples[reason]})" if self._examples[reason] else "")
            for reason, count in self.dropped.items()
        ]

    def by_kind(self) -> dict[str, str]:
        """Each line, under its text without the files and counts."""
        return dict(zip([*self._remarks, *self.dropped], self, strict=True))

    def __iter__(self) -> Iterator[str]:
        return iter(self.remarks() + self.losses())

    def __len__(self) -> int:
        return len(self._remarks) + len(self.dropped)
