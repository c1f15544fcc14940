"""Which files are ready. The clock is the test's."""

import pytest

from streamer.errors import InputError, ServiceError
from streamer.services.watch.journal import open_journal
from streamer.services.watch.landing import Landing


@pytest.fixture
def landing(tmp_path):
    return Landing(tmp_path, settle_seconds=1, ignored=[tmp_path / "catalog.csv"])


def ready(landing, now, sent=None):
    return list(landing.ready(sent or {}, now))


def test_a_file_is_ready_once_it_is_still_and_again_when_it_changes(landing, tmp_path):
    (tmp_path / "night").mkdir()
    for name in ("night/a", ".hidden", "b.part", "README", "catalog.csv"):
        (tmp_path / name).write_text("1\n")
    assert ready(landing, 0) == []
    (tmp_path / "night/a").write_text("1\n2\n")
    assert ready(landing, 1) == []
    sent = landing.ready({}, 2)
    assert list(sent) == ["night/a"]
    assert ready(landing, 3, sent) == []
    (tmp_path / "night/a").write_text("1\n2\n3\n")
    assert [ready(landing, now, sent) for now in (4, 5)] == [[], ["night/a"]]


def test_an_unfinished_file_holds_up_later_ones_for_a_while_only(landing, tmp_path):
    (tmp_path / "first").write_text("1\n2")
    ready(landing, 0)
    (tmp_path / "second").write_text("1\n")
    assert [ready(landing, now) for now in (1, 7)] == [[], []]
    assert landing.is_busy
    assert ready(landing, 8) == ["first", "second"]


def test_a_refused_file_is_set_aside_until_it_changes(landing, tmp_path):
    (tmp_path / "a").write_text("1\n")
    ready(landing, 0)
    landing.refuse("a", "why")
    assert (ready(landing, 2), landing.set_aside) == ([], {})
    assert (ready(landing, 8), landing.set_aside) == ([], {"a": "why"})
    (tmp_path / "a").write_text("12\n")
    assert [ready(landing, now) for now in (9, 10)] == [[], ["a"]]
    assert not landing.set_aside


def test_the_journal_survives_a_cut_line_and_has_one_user(tmp_path):
    with open_journal(tmp_path) as journal:
        journal.save({"a\udcff": (1, 2)})
        with pytest.raises(ServiceError, match="another `streamer watch`"), open_journal(tmp_path):
            pass
    with (tmp_path / "sent.jsonl").open("a") as log:
        log.write('["b", 3')
    with open_journal(tmp_path) as journal:
        journal.save({"c": (5, 6)})
    with open_journal(tmp_path) as journal:
        assert journal.sent == {"a\udcff": (1, 2), "c": (5, 6)}
    (tmp_path / "nights.json").write_text("{")
    with pytest.raises(InputError, match="is damaged"), open_journal(tmp_path):
        pass
