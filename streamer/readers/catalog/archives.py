"""The star catalogues that are known by name: how to tell their tables, and where to ask for them."""

from dataclasses import dataclass

from streamer.readers.table import Table


@dataclass(frozen=True)
class Archive:
    name: str
    telltales: tuple[str, ...]
    """Any of these columns marks one of its tables."""
    ids: tuple[str, ...]
    epoch_year: float
    """Of the positions, unless the table says otherwise."""
    vizier_table: str
    vizier_columns: tuple[str, ...]
    """The id, the two coordinates and the magnitude that limits a query come first."""


# From the most trusted to the least.
ARCHIVES = {
    "gaia": Archive(
        "Gaia",
        ("photgmeanmag", "bprp", "bpmag", "refepoch", "solutionid"),
        ("sourceid", "source", "designation", "dr3name"),
        2016.0,
        "I/355/gaiadr3",
        ("Source", "RA_ICRS", "DE_ICRS", "Gmag", "BPmag", "RPmag", "pmRA", "pmDE", "Plx", "Teff"),
    ),
    "tic": Archive(
        "TIC",
        ("tmag",),
        ("ticid", "tic", "id"),
        2000.0,
        "IV/39/tic82",
        (
            *("TIC", "RAJ2000", "DEJ2000", "Tmag", "Vmag", "Jmag", "Hmag", "Kmag"),
            *("pmRA", "pmDE", "Plx", "Teff", "Rad", "Disp"),
        ),
    ),
    "2mass": Archive(
        "2MASS",
        ("2mass", "jm", "qflg"),
        ("2mass", "designation"),
        1999.3,
        "II/246/out",
        ("2MASS", "RAJ2000", "DEJ2000", "Jmag", "Hmag", "Kmag", "Qflg"),
    ),
    "usno": Archive(
        "USNO-B1.0",
        ("usnob10", "usnob1", "r1mag", "r2mag"),
        ("usnob10", "usnob1"),
        2000.0,
        "I/284/out",
        ("USNO-B1.0", "RAJ2000", "DEJ2000", "R2mag", "R1mag", "B1mag", "B2mag", "pmRA", "pmDE"),
    ),
}


def recognise(table: Table) -> Archive | None:
    """The archive that a table was exported from, judged by its columns; None for any other table."""
    if table.has("starid"):
        return None  # the user's own, whatever they have joined to it
    # The TIC repeats columns of the others, so it is tried first.
    in_order = [ARCHIVES["tic"], *ARCHIVES.values()]
    return next((archive for archive in in_order if table.find(archive.telltales)), None)
