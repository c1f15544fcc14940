"""Structured logs on standard error: JSON Lines for collectors, or text for a person."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from streamer.text import printable

from .settings.models import Log

_logger = logging.getLogger("streamer")
_logger.addHandler(logging.NullHandler())


def info(message: str, **facts: object) -> None:
    """Log an event with its facts.

    Keep `message` the same each time and put what varies in `facts`, so that logs can be filtered.
    """
    _logger.info(message, extra={"facts": facts})


def warning(message: str, **facts: object) -> None:
    _logger.warning(message, extra={"facts": facts})


def error(message: str, cause: BaseException | None = None, **facts: object) -> None:
    _logger.error(message, exc_info=cause, extra={"facts": facts})


@contextmanager
def to_stderr(settings: Log) -> Iterator[None]:
    """Write logs and warnings to standard error within the block, at the settings' level and format."""
    as_text = settings.format == "text" or (settings.format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_Text() if as_text else _Json())
    root = logging.getLogger()
    levels = {
        _logger: settings.level.upper(),
        # The client logs every retry as an error; we report an outage once. Its debug level prints passwords.
        logging.getLogger("kafka"): "INFO" if settings.level == "debug" else "CRITICAL",
    }
    before = {logger: logger.level for logger in levels}
    for logger, level in levels.items():
        logger.setLevel(level)
    root.addHandler(handler)
    logging.captureWarnings(True)
    try:
        yield
    finally:
        logging.captureWarnings(False)
        root.removeHandler(handler)
        for logger, number in before.items():
            logger.setLevel(number)


def _time(record: logging.LogRecord) -> str:
    return (
        datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    )


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "thread": record.threadName,
            "message": record.getMessage(),
        } | getattr(record, "facts", {})
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        facts = (
            f"{name}={json.dumps(value, default=str, ensure_ascii=False)}"
            for name, value in getattr(record, "facts", {}).items()
        )
        lines = [" ".join([_time(record), f"{record.levelname:<7}", record.getMessage(), *facts])]
        if record.exc_info:
            lines += self.formatException(record.exc_info).splitlines()
        return "\n".join(map(printable, lines))
