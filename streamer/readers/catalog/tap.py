"""Asking a TAP service that holds VizieR's tables for the stars of a field."""

import warnings
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from streamer.errors import InputError, ServiceError
from streamer.photometry import Direction
from streamer.readers import positions
from streamer.readers.catalog.archives import ARCHIVES, Archive
from streamer.readers.catalog.sources import Sources, sources_in
from streamer.readers.formats.archive import from_astropy
from streamer.readers.notes import Notes
from streamer.text import printable
from streamer.times import unit_vectors

VIZIER_URL = "https://tapvizier.cds.unistra.fr/TAPVizieR/tap"
MOST_ROWS = 2_000_000
WIDEST_RADIUS_DEG = 15.0

_TIMEOUTS_S = (30, 1800)  # to connect, and then for the service to answer


def find_archive(name: str) -> Archive:
    """The archive that `--query` names. Raises InputError for an unknown name."""
    if name.lower() not in ARCHIVES:
        raise InputError(f"--query {name!r} is not known; give {', '.join(ARCHIVES)}")
    return ARCHIVES[name.lower()]


def cone_around(stars: Sources, margin_arcsec: float) -> tuple[Direction, float]:
    """A centre and a radius in degrees that take in the stars and their neighbours."""
    vectors = unit_vectors(stars.ra, stars.dec)
    centre = positions.centre(vectors)
    widest = np.arccos(np.clip(vectors @ unit_vectors(*centre), -1, 1)).max()
    return centre, float(np.degrees(widest)) + margin_arcsec / 3600


def adql(archive: Archive, centre: Direction, radius_deg: float, faintest_mag: float) -> str:
    """The ADQL query for an archive's stars in a cone, down to a magnitude or without one."""
    columns = [f'"{name}"' for name in archive.vizier_columns]
    _, ra, dec, mag = columns[:4]
    return (
        f'SELECT {", ".join(columns)} FROM "{archive.vizier_table}" '
        f"WHERE 1 = CONTAINS(POINT('ICRS', {ra}, {dec}), "
        f"CIRCLE('ICRS', {centre[0]:.6f}, {centre[1]:.6f}, {radius_deg:.6f})) "
        f"AND ({mag} <= {faintest_mag:.2f} OR {mag} IS NULL)"
    )


def query(
    url: str, archive: Archive, centre: Direction, radius_deg: float, faintest_mag: float, notes: Notes
) -> Sources:
    """Fetch an archive's stars in a cone from a TAP service. An empty or truncated answer is refused."""
    import pyvo
    import requests

    class Session(requests.Session):
        def request(self, *arguments: Any, **keywords: Any) -> requests.Response:
            keywords["timeout"] = _TIMEOUTS_S
            return super().request(*arguments, **keywords)

    if not url.startswith(("http://", "https://")):
        raise InputError("--tap takes a service's address, which starts with http:// or https://")
    if not 0 < radius_deg <= WIDEST_RADIUS_DEG:
        raise InputError(
            f"the field's radius is {radius_deg:.3g} degrees, and must be from 0 to {WIDEST_RADIUS_DEG:g}; "
            "build one catalogue for each field"
        )
    where = f"{archive.name} at {urlsplit(url).netloc.rpartition('@')[2]}"
    with Session() as session, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            service = pyvo.dal.TAPService(url.rstrip("/").removesuffix("/sync"), session=session)
            result = service.run_sync(adql(archive, centre, radius_deg, faintest_mag), maxrec=MOST_ROWS)
        except (pyvo.dal.DALAccessError, requests.RequestException) as error:
            cause = printable(" ".join(str(error).split())[:300])
            raise ServiceError(
                f"the query of {where} failed: {cause}; an exported table serves as well"
            ) from None
    if result.status[0] == "OVERFLOW":
        raise InputError(
            f"{where} cut its answer short at {len(result):,} stars, so neighbours would be missing; "
            "give a brighter --faintest-mag or a smaller --radius-deg"
        )
    if not len(result):
        raise InputError(
            f"{where} has no star within {radius_deg:.3g} degrees of {centre[0]:g},{centre[1]:g}"
        )
    return sources_in(from_astropy(Path(archive.name), "VOTable", result.to_table(), {}), notes)
