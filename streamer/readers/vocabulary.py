"""The usual names of columns, as `table.key` spells them, in order of preference."""


def _words(*lines: str) -> tuple[str, ...]:
    return tuple(" ".join(lines).split())


STAR = _words(
    "starid star starname starno starnumber objectid objid oid sourceid targetid object objectname objname",
    "target targetname source sourcename srcid masterid asassnid hatid kepid kic kicid ticid tic epic epicid",
    "gaiaid gaiadr3 gaiadr2 designation name",
)
STAR_OR_ROW = ("id",)
"""Names the star in some tables and numbers the rows in others."""

FRAME = _words("frameid imageid imgid exposureid expid cadenceno")
FRAME_COUNTER = _words("frame image framename imagename frameno framenumber filename file")
"""Tells the frames of a night apart, but often starts again on the next."""

MAG = _words(
    "mag magnitude mags calmag magcal diffmag magdiff differentialmag differentialmagnitude dmag deltamag",
    "relmag relativemag relativemagnitude instmag maginst instrumentalmag instrumentalmagnitude",
    "apmag apermag magaper psfmag magpsf magauto",
)
BAND_MAG = _words("vmag magv rmag magr gmag magg imag magi bmag magb zmag magz m v r rc ic g i b")
FLUX = _words(
    "flux relflux relativeflux normflux fluxnorm normalizedflux normalisedflux rawflux fluxraw apflux",
    "aperflux apertureflux fluxaper aperturesum psfflux fluxpsf fluxauto netflux netcounts counts",
)
DETRENDED_FLUX = _words(
    "detrendedflux fluxdetrended detflux corrflux fluxcorr correctedflux flatflux sysremflux sysremflux3",
    "calaperflux",
)
DETRENDED_MAG = _words("detrendedmag magdetrended tfamag magtfa epdmag magepd corrmag magcorr correctedmag")

MAG_ERROR = _words("magerr magerror magnitudeerror merr emag dmag sigmamag magunc dm")
FLUX_ERROR = _words("fluxerr fluxerror ferr eflux dflux sigmaflux fluxunc df")
ERROR = _words("err error errors sigma sig unc uncertainty stderr e")

FLAG = _words("flag flags quality qualityflag qualityflags qflag qual catflags photflag tessflags bad isbad")
FILTER = _words("filter filtername filtercode filterid filt photfilter band passband bandpass fid")
CAMERA = _words("camera cameraid cam")
LIKE_CAMERA = _words("instrument telescope site observer observercode sector quarter")
CAMERA_IN_HEADER = (_words("siteid site observat"), ("telescop",), _words("camera instrume"), ("filter",))
"""What sets a frame's camera apart; of each, the first entry that the header has."""
PERIOD = _words("period perioddays")
EXPOSURE = _words("exptime exposure exposuretime texp")

METADATA = {
    "airmass": _words("airmass amass secz"),
    "fwhm": _words("fwhm fwhmimage fwhmmean fwhmpix fwhmpx fwhmarcsec fwhmworld seeing"),
    "sky": _words("sky skylevel skybkg skybackground skypixel msky background backgr bkg bg"),
    "pier_side": _words("pierside sideofpier pier"),
}
METADATA_IN_HEADER = METADATA | {
    "fwhm": (*METADATA["fwhm"], "l1fwhm"),
    "sky": (*METADATA["sky"], "backgrnd", "skyback", "l1median"),
}
ZENITH_DISTANCE = _words("zenithdistance zenithangle zd")
CENTROIDS = tuple(
    (name.replace("?", "x"), name.replace("?", "y"))
    for name in _words(
        "? ?winimage ?image ?psfimage ?win ?centroid centroid? ?center ?centre ?cen ?fit ?pix ?pixel ?pos",
        "ccd? ?ccd",
    )
)

RA = _words(
    "ra radeg raj2000 ra2000 raicrs rightascension alpha alphaj2000 raobj objra rahours rah rahms",
    "alphawinj2000 alphapsfj2000 skycentroidra",
)
DEC = _words(
    "dec decdeg decj2000 dej2000 dec2000 deicrs decicrs declination decl de dedeg delta deltaj2000",
    "decobj objdec decdms deltawinj2000 deltapsfj2000 skycentroiddec",
)

TIME = _words(
    "time t tmid midtime timemid obstime timeobs timestamp datetime dateavg dateobs obsdate date",
    "dateutc utcdate utdate dateut timeutc datetimeutc timestamputc utc ut epoch times",
)
TIME_OF_DAY = _words("time timeobs obstime timeutc utctime uttime timeut utc ut")
JULIAN = _words("bjdtdb bjdutc bjd hjdutc hjd jdutc jd jdhel mjd hmjd rjd btjd bkjd")

NOT_STARS = (*TIME, *JULIAN, *FRAME, *FRAME_COUNTER, *FLAG, *FILTER, *EXPOSURE, "airmass", "fwhm", "seeing")
"""In a table with a column for each star."""

OF_CATALOGS = _words(
    "photgmeanmag photbpmeanmag photrpmeanmag gmag bpmag rpmag bprp b1mag b2mag r1mag r2mag",
    "phqual qflg disposition disp",
)
"""Columns from which a catalogue's own values are derived or judged."""

_OF_PRODUCTS = _words("flux2 sapflux jmag kmag ujy mag0 vc diff fraw irm2 tmidbjd datebartt whiteflux")
KNOWN = frozenset(
    (*STAR, *STAR_OR_ROW, *FRAME, *MAG, *FLUX, *MAG_ERROR, *FLUX_ERROR, *ERROR, *FLAG, *FILTER)
) | {*RA, *DEC, *TIME, *JULIAN, *_OF_PRODUCTS, *(name for name in BAND_MAG if len(name) > 2)}
"""A line with several of these is a table's header."""


def errors_of(value_key: str) -> list[str]:
    """How the error of a column may be named."""
    marks = ("err", "error", "unc", "uncertainty", "sigma", "sig", "e")
    inside = [value_key.replace(word, word + "err", 1) for word in ("mag", "flux") if word in value_key]
    instead = [value_key.replace(word, "err", 1) for word in ("mag", "flux") if word in value_key[:-1]]
    around = [value_key + mark for mark in marks] + [mark + value_key for mark in marks]
    return around + inside + [name for name in instead if name != "err"]
