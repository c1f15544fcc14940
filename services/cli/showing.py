"""Results on their way out: to a terminal, a pipe or a file. Users' text never drives the terminal."""

import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from rich.cells import cell_len

from streamer.errors import InputError
from streamer.record import Record
from streamer.views.words import one_line


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns. `>` before a heading aligns its column right.

    A row is one line, never cut or wrapped, so that it can be searched.
    """
    lines = [[heading.removeprefix(">") for heading in headings]]
    lines += [[one_line(str(cell)) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for heading, width, cell in zip(headings, widths, line, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if heading.startswith(">") else cell + padding)
        print("  ".join(cells).rstrip())


def print_facts(facts: Mapping[str, str]) -> None:
    """Print each label and its value on a line, with the values aligned."""
    width = max(map(len, facts), default=0)
    for label, value in facts.items():
        print(f"{label:{width}}  {one_line(value)}")


def print_json(records: Iterable[Record]) -> None:
    """Print records as JSON Lines, in ASCII, which is safe on any terminal and in any locale."""
    for record in records:
        print(json.dumps(record.model_dump(mode="json")))


def note(text: str) -> None:
    """Print a remark on standard error, as one line."""
    print(f"note: {one_line(text)}", file=sys.stderr)


def choose_format(given: str | None, output: Path | None, known: Sequence[str]) -> str:
    """The output format: the one asked for, or that of the file's ending, or else the first known."""
    ending = output.suffix.lower().removeprefix(".") if output else ""
    if given or not ending:
        return given or known[0]
    if ending not in known:
        raise InputError(f"cannot tell the format of {output}; add --format, one of {', '.join(known)}")
    return ending


def save(content: str | bytes, output: Path | None, force: bool) -> None:
    """Write the content to a file, or to standard output for None or `-`.

    A file is written whole or not at all, and its name printed.
    """
    data = content.encode() if isinstance(content, str) else content
    if output is None or str(output) == "-":
        if isinstance(content, bytes) and sys.stdout.isatty():
            raise InputError("this format is not text; name a file with --output, or pipe it")
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        return
    if output.is_dir():
        raise InputError(f"{output} is a folder; name a file")
    if output.is_file() and not force:
        raise InputError(f"{output} exists; name another file, or add --force to replace it")
    try:
        if output.exists() and not output.is_file():  # a pipe or a device must not be replaced
            output.write_bytes(data)
            return
        _replace(output.resolve(), data)
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None
    print(one_line(str(output)))


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".streamer-{os.getpid()}.part")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
