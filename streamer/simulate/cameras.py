"""The sites, cameras and filters of a simulated survey."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Filter:
    name: str
    wavelength_nm: float
    limb_darkening: tuple[float, float]
    """The quadratic law's coefficients, roughly the Sun's."""


V = Filter("V", 550, (0.44, 0.24))
_G = Filter("g", 475, (0.58, 0.19))
_R = Filter("r", 620, (0.38, 0.27))
_I = Filter("i", 760, (0.29, 0.28))
_FILTERS = (V, _I, _G, _R)


@dataclass(frozen=True)
class Site:
    """A mount, whose cameras share their weather, their nights and their time stamps."""

    name: str
    latitude_deg: float
    longitude_deg: float
    """East positive."""
    cadence: float = 1.0
    """The time between frames, over the scenario's."""
    missed_share: float = 0.0
    """Share of the survey's nights that pass before it joins."""


LA_PALMA = Site("lapalma", 28.76, -17.88)


@dataclass(frozen=True)
class Camera:
    """Whatever has systematics of its own. The default is the one camera of a plain survey."""

    name: str = ""
    site: Site = LA_PALMA
    filter: Filter = V
    noise: float = 1.0
    """Its white noise, over the scenario's."""
    systematics: float = 1.0
    """The strength of its shared patterns, over the scenario's."""
    overlap: float = 1.0
    """Each star is dealt to one camera of the network. This is the share that it sees of the others' too."""


# The first three are spread evenly around the world. Each site's cameras differ in noise and systematics.
_SITES = (
    (LA_PALMA, 1.0, 1.0),
    (Site("haleakala", 20.71, -156.26, cadence=1.4), 0.8, 1.3),
    (Site("hanle", 32.78, 78.96, cadence=0.8), 1.35, 0.8),
    (Site("hopkins", 31.68, -110.88, cadence=1.2), 1.1, 1.5),
    (Site("wise", 30.60, 34.76, cadence=0.7), 1.6, 1.1),
    (Site("lijiang", 26.70, 100.03, cadence=1.7), 0.9, 0.7),
)
MOST_SITES = len(_SITES)
MOST_CAMERAS_A_SITE = len(_FILTERS)


def cameras_at(
    sites: int = 3, cameras_a_site: int = 1, overlap: float = 1.0, missed_share: float = 0.0
) -> list[Camera]:
    """Return the cameras of a network, which take the filters in turn. The last site may join late.

    A lone camera has no name. Others are named after their site, and their filter if they share the site.
    """
    if not (1 <= sites <= MOST_SITES and 1 <= cameras_a_site <= MOST_CAMERAS_A_SITE):
        raise ValueError(f"a network has 1 to {MOST_SITES} sites of 1 to {MOST_CAMERAS_A_SITE} cameras")
    if not 0 <= overlap <= 1:
        raise ValueError(f"the overlap is a share of the stars, from 0 to 1, not {overlap:g}")
    if not 0 <= missed_share < 1:
        raise ValueError(f"a late site misses a share of the nights, from 0 to under 1, not {missed_share:g}")
    if missed_share and sites == 1:
        raise ValueError("a site can join late only if there is another")
    cameras = []
    for number, (site, noise, systematics) in enumerate(_SITES[:sites]):
        mount = replace(site, missed_share=missed_share) if number == sites - 1 else site
        for place in range(cameras_a_site):
            band = _FILTERS[(number + place) % len(_FILTERS)]
            name = f"{site.name}-{band.name}" if cameras_a_site > 1 else site.name if sites > 1 else ""
            cameras.append(Camera(name, mount, band, noise, systematics, overlap))
    return cameras
