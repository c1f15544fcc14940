"""Catalogues of single frames, as a source extractor writes them."""

import numpy as np
from astropy.io import fits

from streamer.readers.positions import directions
from streamer.times import unit_vectors

ARCSEC = 1 / 3600


def on_sky(centre, offsets_arcsec):
    """[source, (ra, dec)] at offsets east and north of a centre, which may be a pole."""
    ra, dec = centre
    east, north = unit_vectors(ra + 90.0, 0.0), unit_vectors(ra, dec + 90.0)
    steps = np.radians(np.asarray(offsets_arcsec) * ARCSEC)
    return directions(unit_vectors(ra, dec) + steps[:, :1] * east + steps[:, 1:] * north)


def as_fits(path, jd, positions, mag, header=None, **columns):
    named = {"ALPHA_J2000": positions[:, 0], "DELTA_J2000": positions[:, 1], "MAG_APER": mag}
    named |= {"MAGERR_APER": np.full(len(mag), 0.003)} | columns
    table = fits.BinTableHDU(np.rec.fromarrays(list(named.values()), names=list(named)))
    table.header.update({"JD": jd} | (header or {}))
    table.writeto(path)
    return path


def as_text(path, jd, positions, mag, header=None, **columns):
    named = {"ra": positions[:, 0], "dec": positions[:, 1], "mag": mag, "mag_err": np.full(len(mag), 0.003)}
    named |= columns
    lines = [f"# {name} = {value}" for name, value in ({"JD": jd} | (header or {})).items()]
    lines += [",".join(named), *(",".join(map(str, row)) for row in zip(*named.values(), strict=True))]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path
