"""A survey's own stars, from a list of them or from their photometry."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from streamer.catalog import CatalogStar
from streamer.errors import InputError
from streamer.readers.catalog.sources import Sources, of_stars, sources_in
from streamer.readers.formats import files_in, open_table
from streamer.readers.layout import Layout, find_layout, is_catalog
from streamer.readers.measurements import Measurements
from streamer.readers.notes import Notes
from streamer.readers.options import ReadOptions


def monitored_stars(paths: Iterable[Path], options: ReadOptions, notes: Notes) -> Sources:
    """The stars that the files give positions for, under the ids that `publish` and `replay` give them."""
    stars: dict[str, CatalogStar] = {}
    photometry = Measurements(options, detrended=False, notes=Notes())

    def layouts() -> Iterator[Layout]:
        for path in files_in(paths):
            table = open_table(path, options.encoding)
            if is_catalog(table, options):
                stars.update((star.star_id, star) for star in sources_in(table, notes).stars())
            else:
                yield find_layout(table, options, detrended=False)

    for _ in photometry.read_all(layouts()):
        pass
    unplaced = []
    for number, position in enumerate(photometry.star_positions()):
        if position:
            star = photometry.described(number, position)
            stars.setdefault(star.star_id, star)
        elif photometry.stars.names[number] not in stars:
            unplaced.append(photometry.stars.names[number])
    if not stars:
        raise InputError("the files of --stars give no positions; give a table of star_id, ra and dec")
    if unplaced:
        notes.remark(f"stars with no position are left out: {len(unplaced):,}, such as {unplaced[0]!r}")
    return of_stars(list(stars.values()))
