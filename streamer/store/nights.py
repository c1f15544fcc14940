"""When a night closes.

No rule compares a date with the latest one seen, so a night dated far ahead does not make later ones late.
"""

from collections.abc import Sequence
from datetime import date

from streamer.errors import InputError
from streamer.messages.records import EndOfNight
from streamer.store import Transaction
from streamer.store.batch import Batch
from streamer.store.closings import Cause
from streamer.store.ledger import Ledger, NightState
from streamer.store.rows import select


def begin(batch: Batch, ledger: Ledger, night: date) -> None:
    """Close, at a night's first data, the earlier nights whose end never came.

    Late data alone do not earn a search here: they wait for this night's own closing.
    """
    earlier = [state for state in ledger.open_nights() if state.night < night]
    if any(state.first_closed_sequence is None for state in earlier):
        _close(batch, ledger, earlier, "later_night")


def end(batch: Batch, message: EndOfNight) -> None:
    ledger = batch.ledger(message.field_id)
    state = ledger.nights.get(message.night) or NightState(message.night)
    announced = (message.frames, message.stars)
    if announced != (None, None) and announced != (state.expected_frames, state.expected_stars):
        state.expected_frames, state.expected_stars = announced
        batch.next_sequence(ledger)
        batch.save_night(ledger, state)
    batch.tally.short_nights += state.is_short
    close_until(batch, ledger, message.night, "end_of_night")


def close_until(batch: Batch, ledger: Ledger, night: date, cause: Cause) -> bool:
    """Close the open nights up to this one, if there is anything new; say whether there was."""
    due = [state for state in ledger.open_nights() if state.night <= night]
    if not due and ledger.catalog_is_new:
        due = [state for state in ledger.nights.values() if state.first_closed_sequence is not None]
        due = sorted(due, key=lambda state: state.night)[-1:]
    if due:
        _close(batch, ledger, due, cause)
    return bool(due)


def idle_fields(db: Transaction, since: float) -> list[str]:
    """Return the fields that have something to close, and have not changed since that Unix time."""
    query = """SELECT field_id FROM fields JOIN nights USING (field_id)
        WHERE changed_at <= ? AND (is_open OR catalog_is_new AND first_closed_sequence IS NOT NULL)
        GROUP BY field_id ORDER BY field_id"""
    return [row["field_id"] for row in select(db, query, since)]


def _close(batch: Batch, ledger: Ledger, states: Sequence[NightState], cause: Cause) -> None:
    last = max(states, key=lambda state: state.night)
    sequence = batch.add_closing(ledger, last.night, cause, last.tense)
    for state in states:
        state.is_open = False
        state.first_closed_sequence = state.first_closed_sequence or sequence
        batch.save_night(ledger, state)


def check_held(ledger: Ledger, night: date) -> None:
    held = list(ledger.nights)
    if night not in held:
        nearest = min(held, key=lambda other: abs(other - night))
        raise InputError(
            f"field {ledger.field_id!r} has no night {night}; the nearest is {nearest}. "
            "A night has the date of its evening"
        )
