"""`streamer replay`"""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..options import Config, DataDir, FieldId, MaxPeriod, MinPeriod, Overrides
from ..reading import (
    CatalogFile,
    Files,
    Nights,
    StarListFile,
    file_name,
    load_catalog,
    print_notes,
    reader_flags,
)

if TYPE_CHECKING:
    from streamer.catalog import CatalogStar
    from streamer.photometry import Night
    from streamer.readers.options import ReadOptions
    from streamer.store.batch import Tally
    from streamer.store.database import Store
    from streamer.store.renamed import UnnamedNights

PANEL = "Stream"


@reader_flags
def command(
    files: Files,
    field: FieldId,
    catalog: CatalogFile = None,
    data_dir: DataDir = None,
    search: Annotated[
        Literal["every", "last"], typer.Option(help="Search after every night, or after the last only.")
    ] = "every",
    tense: Annotated[
        Literal["current", "archival", "injection", "test"], typer.Option(help="The alerts' alert_tense.")
    ] = "current",
    send: Annotated[
        bool, typer.Option("--send", help="Also leave the alerts for the next `streamer run` to publish.")
    ] = False,
    star_list: StarListFile = None,
    min_period: MinPeriod = None,
    max_period: MaxPeriod = None,
    config: Config = None,
    overrides: Overrides = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Run the nightly path on files, without a broker, and print the alerts as JSON Lines."""
    from streamer.messages.codec import check_field_id
    from streamer.pipeline.replay import replay
    from streamer.store import results
    from streamer.store.batch import Tally
    from streamer.store.folder import Folder

    from ...settings import load

    settings = load(
        config,
        overrides,
        data_dir=data_dir,
        search__min_period_days=min_period,
        search__max_period_days=max_period,
    )
    check_field_id(field)
    with Folder(settings.data_dir) as folder:
        folder.open_all()  # before the files are read, so that a busy store is told at once
        stars = load_catalog(catalog, reading)
        star_list = star_list or settings.data_dir / "star-lists" / f"{file_name(field)}.csv"
        nights = _read(files, reading, stars, folder.find(field), field, star_list)
        store = folder.find(field) or folder.find_retired(field) or folder.open(None)
        _print_unprinted(store, field)  # an interrupted run may have left some
        tally, updates = Tally(), 0
        for update in replay(
            store,
            field,
            nights,
            stars,
            settings.science,
            settings.threads,
            settings.chunk_mb,
            tense=tense,
            search=search,
            destination="topic" if send else "stdout",
            tally=tally,
        ):
            updates += 1
            _print_unprinted(store, field)
            for alert in update.alerts if send else []:
                print(alert.model_dump_json(), flush=True)
        standing = sum(candidate.status == "standing" for candidate in results.candidates(store, field))
        print_notes(_remarks(store, field, tally))
        if not updates:
            print_notes(
                ["nothing was new, so nothing was searched; `streamer reprocess` applies new settings"]
            )
    print(
        f"Stored {tally.measurements:,} new measurements. Candidates standing in the field: {standing:,}.",
        file=sys.stderr,
    )


def _read(
    files: list[Path],
    reading: "ReadOptions",
    stars: "list[CatalogStar]",
    store: "Store | None",
    field_id: str,
    star_list: Path,
) -> "Iterator[Night]":
    """Read the files now, with what the store knows of the field: its stars, catalogue and cameras."""
    from streamer.readers.star_list import FileList
    from streamer.store import ledger
    from streamer.store.catalog import StoredCatalog
    from streamer.store.renamed import UnnamedNights

    from ..progress import track

    held = None
    if store:
        with store.reading() as db:
            held = ledger.load(db, field_id)
    if not store or not held:
        nights = Nights(files, replace(reading, star_list=FileList(star_list)), stars)
        return iter(track(nights, "Replaying", len(nights)))
    options = replace(
        reading,
        known_cameras={name: name for name in held.cameras},
        star_list=FileList(star_list, list(held.stars)),
        stored_catalog=StoredCatalog(store, field_id, held.sequence),
    )
    nights = Nights(files, options, stars)
    tracked = iter(track(nights, "Replaying", len(nights)))
    # With --camera the user says that it is another; without, the same command must add nothing twice.
    return tracked if reading.camera else _unheld(tracked, UnnamedNights(store, held))


def _unheld(nights: "Iterable[Night]", unnamed: "UnnamedNights") -> "Iterator[Night]":
    passed_over = []
    for night in nights:
        if unnamed.hold(night):
            passed_over.append(night.night)
        else:
            yield night
    if passed_over:
        held = f"{len(passed_over):,} nights from {passed_over[0]} that the unnamed camera holds already"
        print_notes([f"passed over {held}; to store them under their cameras' names, withdraw them first"])


def _print_unprinted(store: "Store", field_id: str) -> None:
    from streamer.store import outbox

    while alerts := outbox.unsent(store, destination="stdout", field_id=field_id):
        print(*(alert.payload for alert in alerts), sep="\n", flush=True)
        outbox.mark_sent(store, [alert.alert_id for alert in alerts])


def _remarks(store: "Store", field_id: str, tally: "Tally") -> list[str]:
    from streamer.store.reports import stray_nights

    counts = {
        "were held already": tally.duplicates,
        "replaced earlier values": tally.corrections,
        "were impossible, and were dropped": tally.bad_values,
    }
    remarks = [f"{count:,} values {fate}" for fate, count in counts.items() if count]
    return remarks + [
        f"{night} is far from the other nights, and is left out; `streamer withdraw --undo` takes it in"
        for night in stray_nights(store, field_id)
    ]
