"""Was a night any good?"""

from streamer.store.health import Row
from streamer.views.records import NightReport

# A night is poor when it is so many times worse than the nights around it, and above the floor. Passing cloud
# and a bright Moon must stay within these: the simulator's hard scenario reaches 3 times the usual scatter.
_NOISY_TIMES = 4.0
_SCATTER_FLOOR_MAG = 0.005
_UNUSUAL_TIMES = 3.0
_SPREAD_FLOOR_MAG = 0.1
_DIMMED_MAG = 1.0  # most of the light is lost


def night_report(night: Row) -> NightReport:
    """Return the report of a row of `health.nights`."""
    own = {name: night[name] for name in NightReport.model_fields if name != "remarks"}
    return NightReport(**own, remarks=_shortfalls(night) + flaws(night))


def flaws(night: Row) -> list[str]:
    """Return what is wrong with the photometry that a night brought."""
    found = []

    def exceeds(name: str, usual: str, times: float, floor: float) -> bool:
        return bool((night[name] or 0) > max(times * (night[usual] or 0), floor))

    if night["frames"] and not night["measurements"]:
        found.append("no usable points")
    elif (
        night["frames"]
        and night["state"] != "open"
        and night["stars_a_frame"] * _UNUSUAL_TIMES < (night["usual_stars_a_frame"] or 0)
    ):
        found.append("most stars are missing")
    if exceeds("extra_scatter_mag", "usual_scatter_mag", _NOISY_TIMES, _SCATTER_FLOOR_MAG):
        found.append(f"noisy, with {1000 * night['extra_scatter_mag']:.0f} mmag of extra scatter")
    if exceeds("zero_point_spread_mag", "usual_spread_mag", _UNUSUAL_TIMES, _SPREAD_FLOOR_MAG):
        found.append(f"cloudy, with a zero point that moved by {night['zero_point_spread_mag']:.2f} mag")
    level, usual_level = night["zero_point_mag"], night["usual_zero_point_mag"]
    if None not in (level, usual_level) and level - usual_level > _DIMMED_MAG:
        found.append(f"dimmed by {level - usual_level:.1f} mag")
    return found


def _shortfalls(night: Row) -> list[str]:
    counts = ((what, night[what], night[f"expected_{what}"] or 0) for what in ("frames", "stars"))
    return [f"only {got} of {due} {what} arrived" for what, got, due in counts if got < due]
