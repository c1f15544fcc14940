"""What a user is shown without a traceback: two kinds of failure, and Ctrl-C."""


class InputError(ValueError):
    """Bad input or usage; exit status 2. The text names the file, row or setting, the cause and the cure."""


class Damaged(InputError):
    """A file of the store is not as it was written. No retry helps, so it ends the daemon."""


class ServiceError(RuntimeError):
    """Something outside the input went wrong, such as the broker or the disk; exit status 1."""


def is_interrupt(error: BaseException) -> bool:
    """Return whether an error is Ctrl-C, as compiled libraries report it.

    DuckDB drops the `KeyboardInterrupt` for an error of its own; others keep it as the cause.
    """
    if isinstance(error, KeyboardInterrupt) or str(error) == "Query interrupted":
        return True
    return error.__cause__ is not None and is_interrupt(error.__cause__)
