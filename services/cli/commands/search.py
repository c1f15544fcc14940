"""`streamer search`"""

import json
from typing import TYPE_CHECKING

from ..options import Config, Json, MaxPeriod, MinPeriod, Overrides
from ..reading import CatalogFile, Files, curves, load_catalog, reader_flags

if TYPE_CHECKING:
    from streamer.readers.options import ReadOptions
    from streamer.science.single import Searched

PANEL = "Files"


@reader_flags
def command(
    files: Files,
    min_period: MinPeriod = None,
    max_period: MaxPeriod = None,
    catalog: CatalogFile = None,
    as_json: Json = False,
    config: Config = None,
    overrides: Overrides = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Search and vet single light curves, over any number of seasons."""
    from streamer.errors import InputError
    from streamer.science.host.sky import Sky
    from streamer.science.single import examine_curve

    from ...settings import load
    from ..progress import track

    settings = load(config, overrides, search__min_period_days=min_period, search__max_period_days=max_period)
    stars = load_catalog(catalog, reading)
    sky = Sky(stars)
    for curve in track(curves(files, reading, stars), "Searching"):
        try:
            searched = examine_curve(curve, sky, settings.science, settings.threads)
        except InputError as error:
            raise InputError(f"{curve.star_id}: {error}") from error
        print(_as_json(curve.star_id, searched) if as_json else _as_text(curve.star_id, searched), flush=True)


def _as_json(star_id: str, searched: "Searched") -> str:
    """Gives a star's line. One without a signal has the same keys, so a script needs no special case."""
    from streamer.science.signal import Signal

    signals = [signal.model_dump(mode="json") for signal in searched.signals]
    nothing = {"star_id": star_id, "passed": False, "tests": [], "reason": searched.reason}
    best = signals[0] if signals else dict.fromkeys(Signal.model_fields) | nothing
    return json.dumps(best | {"other_signals": signals[1:]})


def _as_text(star_id: str, searched: "Searched") -> str:
    from streamer.views.words import one_line, with_error

    if not searched.signals:
        return one_line(f"{star_id}: no signal; {searched.reason}")
    lines = []
    for signal in searched.signals:
        epoch = with_error(signal.epoch_bjd_tdb, signal.epoch_err_days)
        lines += [
            f"{star_id}: " + (f"passed, {signal.priority} priority" if signal.passed else "rejected"),
            f"  period    {with_error(signal.period_days, signal.period_err_days)} d",
            f"  epoch     {epoch} "
            + ("BJD_TDB" if signal.epoch_corrected else "(not barycentric: no position)"),
            f"  depth     {with_error(signal.depth_mag, signal.depth_err_mag, 1000)} mmag",
            f"  duration  {with_error(signal.duration_hours, signal.duration_err_hours)} h",
            f"  S/N       {signal.signal_to_noise:.1f}, from {signal.transit_count} transits",
        ]
        if signal.planet_radius_rjup is not None:
            lines.append(f"  radius    {signal.planet_radius_rjup:.2f} Jupiters")
        lines += [
            f"  {t.verdict:9} {t.name}: {t.detail}" for t in signal.tests if t.verdict in ("fail", "warn")
        ]
        if untested := [test.name for test in signal.tests if test.verdict == "not_evaluated"]:
            lines.append(f"  untested  {', '.join(untested)}")
    return "\n".join(map(one_line, lines))
