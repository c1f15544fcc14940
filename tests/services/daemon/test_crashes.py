"""A season with everything in it, run undisturbed and then with kills, broker faults and restores.

`FULL_SEASON=1` makes it 300 kills, 30 broker faults and 6 restores; `SEED` picks another season.
"""

import json
import os
import random
import signal
import time
from collections import Counter
from contextlib import closing
from functools import partial

import pytest

from streamer.messages.codec import encode
from streamer.messages.records import Block
from streamer.services.kafka import clients
from streamer.services.subscriber import read_alerts
from tests.support.daemon import Site, is_idle, judge, probe, re_reduced, survey
from tests.support.daemon_process import eventually

pytestmark = pytest.mark.kafka

FULL = bool(os.environ.get("FULL_SEASON"))
KILLS, FAULTS, RESTORES, FIELDS, NIGHTS = (300, 30, 6, 3, 30) if FULL else (8, 1, 1, 2, 15)
SEED = int(os.environ.get("SEED", 4))
FIRST_ALERTS_NIGHT = 12
STEPS = ("started", "reading", "night processed", "alert sent")
CODECS = (None, "gzip", "lz4", "snappy", "zstd")


def send(field_id, value, codec, site, cli):
    with closing(clients.producer(site.settings, compression_type=codec, max_request_size=2**30)) as producer:
        producer.send(site.settings.topics.photometry, value, field_id.encode()).get()


def bad_messages(chance, block):
    """Garbage, a block of nearly a megabyte with MJD for JD, and one that inflates to 70 MiB."""
    misdated = json.loads(encode(block, "json"))
    misdated["bjd_tdb"] = [time - 2_400_000.5 for time in misdated["bjd_tdb"]]
    values = [
        (chance.randbytes(50), None),
        (json.dumps(misdated).encode().ljust(900_000), None),
        (b" " * 70 * 2**20, "zstd"),
    ]
    return [partial(send, block.field_id, value, codec) for value, codec in values]


def verdict(which, given, site, cli, daemon):
    candidates = sorted({json.loads(raw)["candidate_id"] for raw in site.alerts().values()})
    judge(daemon, candidates[which % len(candidates)], given)


def command(arguments, site, cli, daemon):
    ran = cli(*arguments, "--data-dir", site.settings.data_dir)
    assert ran.status == 0, ran.err


def retry_mended(content, site, cli, daemon):
    (site.folder / "mended").write_bytes(content)
    listed = cli("quarantine", "--json", "--data-dir", site.settings.data_dir).out.splitlines()
    command(
        ["quarantine", "--retry", json.loads(listed[0])["id"], "--with", site.folder / "mended"],
        site,
        cli,
        daemon,
    )


def retire_and_undo(site, cli, daemon):
    eventually(lambda: is_idle(daemon))
    for flags in ([], ["--undo"]):
        command(["retire", "--field", "field-1", *flags], site, cli, daemon)


def decisions(chance, nights):
    """In an order that makes sense, each a function of the site, the command line and the daemon."""
    field = ["--field", "field-0"]
    withdrawn = chance.sample([each[-1].night for each in survey(1, NIGHTS)[:FIRST_ALERTS_NIGHT]], 8)
    made = [
        partial(verdict, 0, "false_positive"),
        partial(command, ["withdraw", *withdrawn, *field]),
        partial(command, ["withdraw", *withdrawn[1:], *field, "--undo"]),
        partial(command, ["reprocess", *field, "--max-period", 4.5]),
        partial(retry_mended, encode(re_reduced(nights[3], 0.002)[0])),
        partial(command, ["quarantine", "--dismiss"]),
        retire_and_undo,
        partial(verdict, 0, "confirmed"),
    ]
    kinds = ["false_positive", "known", "following_up", "confirmed"]
    return made + [partial(verdict, chance.randrange(99), chance.choice(kinds)) for _ in range(10 * FULL)]


def script(chance):
    """The season as steps: `("send", function)`, or `("decide", functions)` once all before is searched."""
    nights, steps = survey(FIELDS, NIGHTS), []
    to_decide = decisions(chance, nights)
    when = sorted(chance.choices(range(FIRST_ALERTS_NIGHT, NIGHTS - 1), k=len(to_decide)))
    troubled = chance.sample(range(FIRST_ALERTS_NIGHT), 1 + 5 * FULL)
    corrected = chance.sample(range(FIRST_ALERTS_NIGHT, NIGHTS), 1 + 2 * FULL)
    for number, messages in enumerate(nights):
        if number in troubled:
            block = next(message for message in messages if isinstance(message, Block))
            steps += [("send", step) for step in bad_messages(chance, block)]
        if number in corrected:
            field_id = f"field-{chance.randrange(FIELDS)}"
            again = [each for night in nights[:number] for each in night if each.field_id == field_id]
            messages = [*re_reduced(again, 0.01 * number), *messages]
        steps += [
            ("send", partial(send, each.field_id, encode(each), chance.choice(CODECS))) for each in messages
        ]
        if due := [decision for decision, night in zip(to_decide, when, strict=True) if night == number]:
            steps.append(("decide", due))
    return steps


def finish(site):
    assert site.spawn("--until-idle").wait() == 0, site.processes[-1].log.read_text()


def play(step, site, cli):
    """A daemon that takes decisions is killed straight after the last, perhaps before it has logged it."""
    kind, work = step
    if kind == "send":
        return work(site, cli)
    finish(site)
    daemon = site.spawn()
    daemon.await_log("reading")
    for decision in work:
        decision(site, cli, daemon)
    return daemon.kill()


def kill_at_random(process, chance):
    """A random while after a random step, so that kills fall in every phase whatever the machine's speed."""
    step, share = chance.choices([None, *STEPS], weights=[1, 1, 3, 4, 2])[0], chance.random()
    looked_at = time.monotonic()

    def reached():
        nonlocal looked_at
        assert process.running, process.log.read_text()
        if step is None or process.logged(step) or len(process.logged("night processed")) > 5:
            return True
        if time.monotonic() - looked_at < 2:
            return False
        looked_at = time.monotonic()
        return process.logged("reading") and is_idle(process)  # there may be no night or alert to come

    eventually(reached, 0.01)
    if step in (None, "started", "reading"):
        time.sleep(share)
    elif step == "night processed" and (nights := process.logged(step)):
        time.sleep(share * nights[-1]["seconds"])
    assert process.running, process.log.read_text()
    process.kill()
    return next((step for step in reversed(STEPS) if process.logged(step)), "nothing")


def break_broker(kafka, process, how):
    process.await_log("reading")
    if how == "hang":
        kafka.signal(signal.SIGSTOP)
    else:
        kafka.stop(gently=how == "stop")
    try:
        eventually(lambda: "broker" in probe(process, "/readyz"))
    finally:
        kafka.signal(signal.SIGCONT) if how == "hang" else kafka.start()
    eventually(lambda: "broker" not in probe(process, "/readyz"))


def restore(site, cli, backup):
    """Lose the store, once its decisions are on their topic, and go on from the backup if there is one."""
    if any(count for (count,) in site.sql("SELECT count(*) FROM decisions WHERE NOT logged")):
        finish(site)
    site.lose_store()
    if backup:
        assert cli("restore", backup, *site.flags).status == 0


def end_state(site):
    finish(site)
    candidates = site.sql("SELECT candidate_id, status, verdict FROM candidates")
    return (
        site.outcome(),
        sorted(candidates),
        site.sql("SELECT kind, count(*) FROM decisions WHERE state = 'done' GROUP BY ALL ORDER BY ALL"),
    )


@pytest.mark.timeout(7200)
def test_a_season_of_trouble_ends_as_a_clean_one_does(kafka, kafka_site, cli, tmp_path):
    chance, site = random.Random(SEED), kafka_site
    steps = script(chance)
    with closing(Site(kafka.address, tmp_path / "clean")) as clean:
        for each in (clean, site):
            each.set(kafka__timeout_seconds=8, daemon__correction_wait_minutes=1e6)
            each.allow_verdicts()
            clients.ensure_topics(each.settings)
        for step in steps:
            play(step, clean, cli)
        expected = end_state(clean)
    kinds = Counter(json.loads(raw)["alert_type"] for raw in expected[0].alerts.values())
    assert kinds.keys() == {"initial", "update", "retraction"}

    faults = chance.sample(range(1, KILLS), FAULTS)
    restores = [KILLS - 1, *chance.sample(range(KILLS // 2, KILLS - 1), RESTORES - 1)]
    backups = chance.sample(range(KILLS // 4, KILLS * 5 // 8), RESTORES)
    reached, broken, taken = Counter(), Counter(), [None] * FULL
    for life in range(KILLS):
        # Shares that ignore the ends of nights, so some nights and corrections are open across a crash.
        for step in steps[life * len(steps) // KILLS : (life + 1) * len(steps) // KILLS]:
            play(step, site, cli)
        if life in restores:
            restore(site, cli, chance.choice(taken))
        process = site.spawn()
        if life in faults:
            broken[how := chance.choice(["kill", "stop", "hang"])] += 1
            break_broker(kafka, process, how)
        if life in backups:
            process.await_log("reading")
            taken.append(tmp_path / f"backup-{life}")
            command(["backup", taken[-1]], site, cli, process)
        reached[kill_at_random(process, chance)] += 1

    assert end_state(site) == expected  # `Site.alerts` also checks that no id has two contents
    nights = [len(process.logged("night processed")) for process in site.processes]
    redone = [entry["count"] for each in site.processes for entry in each.logged("decisions to make again")]
    assert redone, "no restore lacked a decision"
    assert not any(process.logged("night failed") for process in site.processes)
    print(
        f"\n{KILLS} kills, by the furthest step logged: {dict(reached)}; broker faults: {dict(broken)};"
        f" {RESTORES} restores, which made {sum(redone)} decisions again; {sum(nights)} updates;"
        f" decisions: {expected[2]}; alerts: {dict(kinds)},"
        f" in {len(list(read_alerts(site.settings)))} messages"
    )
