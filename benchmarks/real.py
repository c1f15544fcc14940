"""Real photometry with known answers, through the product's own commands.

    python -m benchmarks.real                  # all three parts
    python -m benchmarks.real superwasp curves

The fields go through the embedded broker and the daemon, night by night, from their uncorrected columns.
Neither has a catalogue, so the tests of radius, duration and neighbours take no part.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.measure import print_table
from streamer.candidates.records import Candidate
from streamer.science.signal import Signal
from streamer.services.broker import embedded_broker
from streamer.store.folder import Folder
from streamer.store.forms import load_signal
from streamer.store.results import candidates
from streamer.store.rows import select

Row = dict[str, Any]

# The WASPscan project's detections. Stars with one period are one blended binary.
SUPERWASP_BINARIES = {
    **dict.fromkeys(["J191412.95", "J191418.55"], 1.315),
    "J191443.55": 1.379,
    **dict.fromkeys(["J191548.18", "J191549.90", "J191550.32", "J191552.31", "J191554.35"], 1.689),
    "J192648.00": 1.555,
}
KEPLER_PERIOD_DAYS = (0.6, 10.0)
DEEP_PPM = 2000
PERIOD_TOLERANCE = 0.005

HATNET = ("--time-format", "jd-2400000")
NO_METADATA = ("--set", "detrend.metadata=false")
CURVES = [
    ("WASP-12 b, TAMFLUX2", 1.0914222, "planets/wasp12.fits", ()),
    ("WASP-12 b, FLUX2", 1.0914222, "planets/wasp12.fits", ("--flux-column", "FLUX2")),
    ("The same without metadata", 1.0914222, "planets/wasp12.fits", ("--flux-column", "FLUX2", *NO_METADATA)),
    ("HATS-19 b, TFA", 4.569673, "planets/HATS-19b-hatlc.csv.gz", ()),
    ("HATS-19 b, EPD", 4.569673, "planets/HATS-19b-hatlc.csv.gz", ("--mag-column", "aep_000")),
    ("HATS-19 b, uncorrected", 4.569673, "planets/HATS-19b-hatlc.csv.gz", ("--mag-column", "arm_000")),
    (
        "The same without metadata",
        4.569673,
        "planets/HATS-19b-hatlc.csv.gz",
        ("--mag-column", "arm_000", *NO_METADATA),
    ),
    ("HAT-199-0058391, binary", 1.073186, "binaries/HAT-199-0058391.txt", HATNET),
    ("HAT-199-0076100, binary", 2.404380, "binaries/HAT-199-0076100.txt", HATNET),
    ("EBLM J0113+31, binary", 14.2769001, "binaries/EBLM_J0113+31_WASP_table5.dat", ("--max-period", "20")),
]


@dataclass(frozen=True)
class Stored:
    """What the daemon holds after a field's last night."""

    stars: dict[str, Row]
    signals: list[Signal]
    candidates: list[Candidate]

    def alerted(self, star_id: str, period_days: float | None = None) -> list[Candidate]:
        """Standing or retracted; with a period, those that match it."""
        return [
            one
            for one in self.candidates
            if one.star_id == star_id and (not period_days or matches(one.signal.period_days, period_days))
        ]

    def why_not(self, star_id: str, period_days: float) -> str:
        for signal in self.signals:
            if signal.star_id == star_id and matches(signal.period_days, period_days):
                return signal.reason if not signal.passed else "passes on the last night"
        return str(self.stars[star_id]["reason"] or "another period was vetted")


def matches(found_days: float | None, known_days: float) -> bool:
    """Whether a period is the known one, or twice or half of it."""
    return any(
        abs((found_days or 0) / (factor * known_days) - 1) < PERIOD_TOLERANCE for factor in (0.5, 1, 2)
    )


def standing(found: Iterable[Candidate]) -> bool:
    return any(one.status == "standing" for one in found)


def streamer(*arguments: object) -> str:
    command = [sys.executable, "-m", "streamer", *map(str, arguments)]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    if ran.returncode:
        raise RuntimeError(
            f"streamer {arguments[0]} ended with status {ran.returncode}:\n{ran.stderr[-2000:]}"
        )
    return ran.stdout


def through_kafka(path: Path, data_dir: Path, *settings: str) -> Stored:
    with embedded_broker() as address:
        streamer("publish", path, "--field", data_dir.name, "--bootstrap", address)
        place = ("--bootstrap", address, "--data-dir", data_dir, "--http", "127.0.0.1:0")
        streamer("run", *place, "--until-idle", *(f"--set={setting}" for setting in settings))
    return read_store(data_dir)


def read_store(data_dir: Path) -> Stored:
    with Folder(data_dir, read_only=True) as folder:
        folder.open_all()
        store = folder.find(data_dir.name)
        if store is None:
            raise RuntimeError(f"the daemon stored nothing in {data_dir}")
        with store.reading() as db:
            stars = {row["star_id"]: row for row in select(db, "SELECT * FROM star_results")}
            rows = select(db, "SELECT signal FROM signals ORDER BY star_id, rank")
        return Stored(stars, [load_signal(row["signal"]) for row in rows], candidates(store))


def superwasp(data: Path, work: Path) -> None:
    stored = through_kafka(data / "superwasp_field", work / "superwasp")
    known = {star: days for star in stored.stars for name, days in SUPERWASP_BINARIES.items() if name in star}
    found = {star: stored.stars[star]["period_days"] for star in sorted(known)}
    print_table(
        "SuperWASP binaries",
        ["SuperWASP binary", "Known period", "Stored period", "At the end"],
        (
            (star, known[star], f"{days or 0:.4f}", _fate(stored, star, known[star]))
            for star, days in found.items()
        ),
    )
    print(f"\nRight period: {sum(matches(found[star], known[star]) for star in known)} of {len(known)}")
    groups = {"Binaries": list(known), "Quiet stars": [star for star in stored.stars if star not in known]}
    print_table(
        "SuperWASP alerts",
        ["SuperWASP", "Stars", "Ever alerted", "Standing at the end"],
        (
            (label, len(stars), *_tally([stored.alerted(star) for star in stars]))
            for label, stars in groups.items()
        ),
    )


def kepler(data: Path, work: Path) -> None:
    shortest, longest = KEPLER_PERIOD_DAYS
    settings = (f"search.min_period_days={shortest}", f"search.max_period_days={longest}")
    stored = through_kafka(data / "kepler_field" / "kepler_q1.npz", work / "kepler", *settings)
    groups = _kepler_signals(data / "kepler_field")
    print_table(
        "Kepler signals from 0.6 to 10 days",
        ["Kepler signals", "In range", "Strongest stored period", "Ever alerted", "Standing at the end"],
        (
            (
                label,
                len(signals),
                sum(matches(stored.stars[star]["period_days"], days) for star, days in signals),
                *_tally([stored.alerted(star, days) for star, days in signals]),
            )
            for label, signals in groups.items()
        ),
    )
    print_table(
        "Deep confirmed planets with no standing alert",
        ["Star", "Period", "Why"],
        (
            (star, f"{days:.4f}", stored.why_not(star, days))
            for star, days in groups["Confirmed planets, deep"]
            if not standing(stored.alerted(star, days))
        ),
    )
    listed = [one for signals in groups.values() for pair in signals for one in stored.alerted(*pair)]
    others = [one for one in stored.candidates if one not in listed and one.status == "standing"]
    rows = _rows(data / "kepler_field" / "koi_truth.csv")
    known = [one for row in rows for one in stored.alerted(row["kepid"], float(row["koi_period"]))]
    outside = sum(one in known for one in others)
    print(f"\nStanding at other periods: {len(others)}, of which {outside} are catalogued outside the range")


def _rows(path: Path) -> list[Row]:
    return list(csv.DictReader(path.read_text().splitlines()))


def _kepler_signals(folder: Path) -> dict[str, list[tuple[str, float]]]:
    """The stars and periods of the catalogued signals in the searched range, by kind."""
    confirmed = {(row["kepid"], float(row["koi_period"])) for row in _rows(folder / "confirmed_planets.csv")}
    kinds = ("Confirmed planets, deep", "Confirmed planets, shallow", "Other candidates", "False positives")
    groups: dict[str, list[tuple[str, float]]] = {kind: [] for kind in kinds}
    deep, shallow, others, false_positives = groups.values()
    for row in _rows(folder / "koi_truth.csv"):
        signal = row["kepid"], float(row["koi_period"])
        if not KEPLER_PERIOD_DAYS[0] <= signal[1] <= KEPLER_PERIOD_DAYS[1]:
            continue
        if signal in confirmed:
            (deep if float(row["koi_depth"]) > DEEP_PPM else shallow).append(signal)
        else:
            (false_positives if row["koi_disposition"] == "FALSE POSITIVE" else others).append(signal)
    return groups


def curves(data: Path, work: Path) -> None:
    def searched(label: str, known_days: float, name: str, flags: tuple[str, ...]) -> tuple[object, ...]:
        best = json.loads(streamer("search", data / name, "--json", *flags))
        days, verdict = best["period_days"] or 0, "passed" if best["passed"] else "rejected"
        error = f"{abs(days / known_days - 1):.1e}"
        return (
            label,
            known_days,
            f"{days:.7f}",
            error,
            f"{best['signal_to_noise'] or 0:.1f}",
            verdict,
            best["reason"],
        )

    print_table(
        "Single light curves",
        ["Light curve", "Known period", "Found", "Relative error", "S/N", "Verdict", "Why"],
        (searched(*curve) for curve in CURVES),
    )


def _tally(found: list[list[Candidate]]) -> tuple[int, int]:
    return sum(map(bool, found)), sum(map(standing, found))


def _fate(stored: Stored, star_id: str, period_days: float) -> str:
    return "stands" if standing(stored.alerted(star_id)) else stored.why_not(star_id, period_days)


PARTS = {"superwasp": superwasp, "curves": curves, "kepler": kepler}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the real photometry")
    parser.add_argument("--keep", type=Path, help="keep the stores in this new folder")
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)!r}; choose from {', '.join(PARTS)}")
    if not options.data.is_dir():
        parser.error(f"{options.data} is not a folder; give --data")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists already")
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.parts or PARTS:
            PARTS[part](options.data, options.keep or Path(scratch))


if __name__ == "__main__":
    main()
