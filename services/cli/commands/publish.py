"""`streamer publish`"""

from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

from ..options import Bootstrap, Config, FieldId, Overrides
from ..reading import (
    CatalogFile,
    Files,
    Nights,
    StarListFile,
    Tense,
    load_catalog,
    print_notes,
    reader_flags,
    shared_list,
)

if TYPE_CHECKING:
    from streamer.readers.options import ReadOptions

PANEL = "Stream"


@reader_flags
def command(
    files: Files,
    field: FieldId,
    catalog: CatalogFile = None,
    bootstrap: Bootstrap = None,
    tense: Tense = "current",
    star_list: StarListFile = None,
    config: Config = None,
    overrides: Overrides = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Send files to the photometry topic night by night, closing each night."""
    from streamer.messages.codec import check_field_id
    from streamer.messages.split import catalog_messages, night_messages

    from ...publisher import publish
    from ...settings import load
    from ..progress import track

    settings = load(config, overrides, bootstrap=bootstrap)
    check_field_id(field)
    stars = load_catalog(catalog, reading)
    nights = Nights(files, replace(reading, star_list=shared_list(star_list, settings, field)), stars)
    photometry = (
        message
        for night in track(nights, "Publishing", len(nights))
        for message in night_messages(field, night, tense)
    )
    sent = publish(settings, chain(catalog_messages(field, stars), photometry))
    print(
        f"Published {sent.measurements:,} measurements on {sent.nights:,} nights and {len(stars):,} "
        f"catalogue rows to {settings.topics.photometry}, in {sent.messages:,} messages."
    )
    if sent.bad_values:
        print_notes([f"{sent.bad_values:,} values are impossible, and the daemon will drop them"])
