"""Finding a star from what a person types."""

from collections.abc import Iterable, Sequence

from streamer.store import reports
from streamer.store.database import Store
from streamer.views.star_records import Match

MOST_MATCHES = 100


def find_stars(stores: Sequence[Store], text: str, field_id: str | None = None) -> list[Match]:
    """Return the stars or candidates with exactly this id or, failing that, the stars that contain it."""
    found = (row for store in stores for row in reports.matching_stars(store, text, field_id, MOST_MATCHES))
    return best_matches(Match(**row) for row in found)


def best_matches(found: Iterable[Match]) -> list[Match]:
    ordered = sorted(found, key=lambda match: (match.star_id, match.field_id))
    return ([match for match in ordered if match.exact] or ordered)[:MOST_MATCHES]
