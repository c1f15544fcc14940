"""`streamer explain`"""

import textwrap
from typing import TYPE_CHECKING

from ..looking import InField, Star, ask_match
from ..options import Config, DataDir, Json, Overrides

if TYPE_CHECKING:
    from streamer.views.star_records import Finding, StarReport

PANEL = "Look"


def command(
    star: Star,
    data_dir: DataDir = None,
    field_id: InField = None,
    as_json: Json = False,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Say why a star is or is not a candidate."""
    from ...operations import looking
    from ...operations.client import ask_holder
    from ...settings import load
    from ..showing import print_json

    settings = load(config, overrides, data_dir=data_dir)
    match = ask_match(settings, star, field_id)
    report = ask_holder(settings, looking.star, match.field_id, match.star_id)
    if as_json:
        print_json([report])
    else:
        _show(report, report.finding(match.candidate_id))


def _show(star: "StarReport", finding: "Finding | None") -> None:
    from streamer.views.facts import signal_facts, star_facts
    from streamer.views.star import describe
    from streamer.views.words import one_line

    from ..showing import print_facts

    signal = finding.signal if finding else None
    print(one_line(f"{star.star_id} in field {star.field_id}"))
    print(_paragraph(describe(finding) if finding else star.explanation))
    if facts := signal_facts(star, signal) | star_facts(star, signal):
        print()
        print_facts(facts)
    if finding:
        _show_finding(finding)
    for other in star.findings:
        if other is not finding:
            print(f"\n{_paragraph(f'Another signal. {describe(other)}')}")


def _show_finding(finding: "Finding") -> None:
    from streamer.views.facts import FOLLOWUP_HEADINGS, camera_facts, followup_row, worst_first
    from streamer.views.words import brief, number, spaced

    from ..showing import print_table

    if depths := camera_facts(finding.signal):
        print()
        print_table(["Camera", ">Depth (mmag)"], depths.items())
    print()
    print_table(
        ["Verdict", "Test", ">Value", ">Limit", ""],
        (
            [spaced(test.verdict), test.name, brief(test.value), brief(test.threshold), test.detail]
            for test in worst_first(finding.signal.tests)
        ),
    )
    if finding.followups:
        print()
        print_table(FOLLOWUP_HEADINGS, map(followup_row, finding.followups))
    if finding.alerts:
        print()
        print_table(
            ["Night", "Alert", "Id", "Why"],
            ([each.night, each.alert_type, each.alert_id, each.alert_reason] for each in finding.alerts),
        )
    if finding.next_transits:
        print()
        print_table(
            ["Next transits (UTC)", ">BJD_TDB", ">± min"],
            (
                [f"{each.utc:%Y-%m-%d %H:%M}", number(each.bjd_tdb, 4), number(each.err_minutes, 0)]
                for each in finding.next_transits
            ),
        )
    if finding.candidate and finding.candidate.verdict:
        print(f"\n{_paragraph(f'Verdict: {spaced(finding.candidate.verdict)}. {finding.candidate.note}')}")


def _paragraph(text: str) -> str:
    from streamer.views.words import one_line

    return textwrap.fill(one_line(text), 100)
