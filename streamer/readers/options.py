"""What a user can say about their files. None leaves the matter to the reader."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from streamer.catalog import CatalogStar
from streamer.errors import InputError
from streamer.photometry import Direction

if TYPE_CHECKING:
    from streamer.readers.site import Calendar
    from streamer.readers.star_list import StarList
    from streamer.science.host.catalog import Catalog

NO_COLUMN = "none"
_WIDEST_MATCH_ARCSEC = 120


@dataclass(frozen=True)
class ReadOptions:
    """A column is given by its name, by its number from 1, or as "none" to do without it.

    Where each star has a column, brightness and errors are given as patterns such as "mag_*".
    """

    time_column: str | None = None
    time_format: str | None = None
    """Spelled as a column would be: "bjd_tdb", "hjd-2450000", "mjd", "btjd"; for dates, "dmy" or "mdy"."""
    mag_column: str | None = None
    flux_column: str | None = None
    error_column: str | None = None
    flag_column: str | None = None
    star_column: str | None = None
    star_id: str | None = None
    """Every file is of this one star."""
    frame_column: str | None = None
    camera: str | None = None
    """Every file is from this camera."""
    camera_column: str | None = None
    group_column: str | None = None
    """The filter or the like. Each is a camera, unless the files hold only one."""
    only_group: str | None = None
    position: Direction | None = None
    """Of the star, or of the field's centre."""
    longitude_deg: float | None = None
    """Of the site, east positive."""
    encoding: str | None = None
    match_arcsec: float | None = None
    """How far a source without an id may lie from its star."""
    catalog: Sequence[CatalogStar] = ()
    """Gives the stars' positions, for the barycentric correction."""

    # What is known of the field from earlier runs.
    known_cameras: Mapping[str, str] = field(default_factory=dict)
    """The camera that each group's name was given when the field was fed before."""
    known_calendars: "Mapping[str, Calendar]" = field(default_factory=dict)
    star_list: "StarList | None" = None
    """Keeps the ids of the stars that are matched by position. Without one, they last for one run."""
    stored_catalog: "Catalog | None" = None
    more_to_come: bool = False
    """Whether these files will be read again, with more frames of their night."""

    def __post_init__(self) -> None:
        if self.longitude_deg is not None and not -180 <= self.longitude_deg <= 360:
            raise InputError(f"--longitude {self.longitude_deg:g} is not between -180 and 360 degrees east")
        if self.match_arcsec is not None and not 0 < self.match_arcsec <= _WIDEST_MATCH_ARCSEC:
            raise InputError(
                f"--match-arcsec {self.match_arcsec:g} is not between 0 and {_WIDEST_MATCH_ARCSEC}"
            )
