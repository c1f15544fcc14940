"""A star's figures as labelled lines, which its page, its report and `explain` all show."""

from streamer.science.fit.followup.records import FollowUp
from streamer.science.signal import Outcome, Signal
from streamer.views.star_records import StarReport, StarSearch
from streamer.views.words import UNKNOWN, brief, mmag, number, one_line, position, spaced, with_error

Facts = dict[str, str]

FOLLOWUP_HEADINGS = ("Follow-up", "Name", ">From (BJD_TDB)", "Outcome", "")


def signal_facts(star: StarReport, signal: Signal | None) -> Facts:
    """Return the figures of the vetted signal or, without one, of the coarse search's best peak."""
    if signal is None:
        return _search_facts(star.search) if star.search else {}
    epoch = "Epoch (BJD_TDB)" if signal.epoch_corrected else "Epoch (not corrected for the star's position)"
    return _known(
        {
            "Period (days)": with_error(signal.period_days, signal.period_err_days),
            epoch: with_error(signal.epoch_bjd_tdb, signal.epoch_err_days),
            "Depth (mmag)": with_error(signal.depth_mag, signal.depth_err_mag, 1000),
            "Duration (hours)": with_error(signal.duration_hours, signal.duration_err_hours),
            "Signal to noise": number(signal.signal_to_noise, 1),
            "Signal to red noise": number(signal.signal_to_red_noise, 1),
            "Transits seen": str(signal.transit_count),
            "Radius (Jupiters)": number(signal.planet_radius_rjup),
            "Duration ratio η": number(signal.duration_ratio),
            "Other periods (days)": ", ".join(f"{a.period_days:.4f}" for a in signal.aliases) or UNKNOWN,
        }
    )


def camera_facts(signal: Signal | None) -> Facts:
    """Return the depth in mmag that each camera sees, by the camera's name."""
    return {
        camera_name(one.camera): with_error(one.depth_mag, one.depth_err_mag, 1000)
        for one in (signal.cameras if signal else ())
    }


def camera_name(camera: str) -> str:
    return one_line(camera) or "(unnamed)"


def followup_row(one: FollowUp) -> list[str]:
    """Return the cells under `FOLLOWUP_HEADINGS`."""
    return [one.followup_id, one.name, number(one.first_bjd_tdb, 3), spaced(one.outcome), one.detail]


def _search_facts(search: StarSearch) -> Facts:
    best = search.best
    return _known(
        {
            "Searched through": str(search.night),
            "Best period (days)": number(best.period_days if best else None, 5),
            "Depth (mmag)": mmag(best.depth_mag if best else None),
            "Duration (hours)": number(best.duration_hours if best else None),
            "Transits seen": brief(search.transit_count),
            "Signal to red noise": number(search.signal_to_red_noise, 1),
            "Anti-transit ratio": number(search.anti_transit_ratio),
        }
    )


def star_facts(star: StarReport, signal: Signal | None) -> Facts:
    facts: Facts = {}
    if row := star.catalog:
        facts["Position (ICRS)"] = position(row.ra, row.dec)
        facts["TIC"] = row.tic_id or UNKNOWN
        bands = _known({band: number(getattr(row, f"{band.lower()}mag")) for band in "VJHK"})
        facts[", ".join(bands)] = ", ".join(bands.values()) or UNKNOWN
    if signal:
        host = signal.host
        facts["Type"] = host.spectral_type or UNKNOWN
        facts["Temperature (K)"] = number(host.teff_k, 0)
        facts[f"Radius (Suns, from {host.radius_source})"] = number(host.radius_rsun)
        if host.neighbours is not None:
            near = (
                f"{n.star_id} at {n.separation_arcsec:.0f}″, Δm {number(n.delta_mag, 1)}"
                for n in host.neighbours
            )
            more = f"; and {host.unlisted_neighbours:,} more" if host.unlisted_neighbours else ""
            facts["In the aperture"] = "; ".join(near) + more or "nothing else"
    if search := star.search:
        facts["Mean magnitude"] = number(search.mean_mag)
        facts["Points"] = brief(search.points)
        facts["Scatter (mmag)"] = mmag(search.rms_mag)
        facts["Scatter over a transit"] = mmag(search.boxcar_rms_mag)
    return _known(facts)


def worst_first(tests: list[Outcome]) -> list[Outcome]:
    return sorted(tests, key=lambda test: ("fail", "warn", "not_evaluated", "pass").index(test.verdict))


def _known(facts: Facts) -> Facts:
    return {label: value for label, value in facts.items() if value != UNKNOWN}
