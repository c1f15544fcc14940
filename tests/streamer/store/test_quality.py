import pytest

from streamer.store import quality
from streamer.store.quality import strays
from tests.support.store import day, nights

SEASON = list(range(14))
RESET = [-19_843, -19_842, -19_841]  # a clock that went back to 1970


@pytest.mark.parametrize(
    ("arrived", "expected"),
    [
        ([], []),
        ([0], []),
        ([0, 400], [400]),
        ([400, 0], [0]),
        ([0, 1, 80], []),
        ([0, 1, 200, 365, 366], []),
        ([0, 1, 365, 366, 700], []),
        ([0, 1, 365, 366, 800], [800]),
        ([0, 60, 120, 180, 240], []),
        pytest.param([0, 60, 120, *RESET[:2]], RESET[:2], id="a field that is seldom observed"),
        pytest.param([*SEASON, *RESET], RESET, id="past, last"),
        pytest.param([*RESET, *SEASON], RESET, id="past, first"),
        pytest.param([*SEASON, 3650, 3651], [3650, 3651], id="future, last"),
        pytest.param([3650, 3651, *SEASON], [3650, 3651], id="future, first"),
        pytest.param([*RESET, *SEASON, 3650, 3651], [*RESET, 3650, 3651], id="both"),
        pytest.param([*SEASON, -351, -350, -349], [-351, -350, -349], id="last year's date"),
        pytest.param([*SEASON, 379, 380, 16], [379, 380], id="next year's date, then the true one"),
        pytest.param([*SEASON, 744, 745], [744, 745], id="two years ahead"),
        pytest.param([*range(99), *range(-9000, -8980)], range(-9000, -8980), id="unnoticed for weeks"),
        pytest.param([*SEASON, 365, 366], [], id="a second season"),
        pytest.param([0, 1, 2, *range(365, 400)], [], id="a second season that outgrows the first"),
        pytest.param([*SEASON, 365, 366, *RESET], RESET, id="a second season and a reset"),
        pytest.param([*SEASON, *range(-365, -355)], [], id="an earlier season, sent later"),
        pytest.param([*range(40), *range(6000, 6027)], [], id="another survey, 16 years on"),
    ],
    ids=str,
)
def test_misdated_nights_are_stray_and_seasons_are_not(arrived, expected):
    assert strays([day(number) for number in arrived]) == {day(number) for number in expected}


def test_vouching_for_one_night_takes_in_its_run():
    assert strays([day(number) for number in SEASON + RESET], vouched=[day(RESET[1])]) == set()


def test_a_field_is_shown_with_the_nights_that_it_was_fitted_to(stream, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(quality, "strays", lambda nights, vouched: set())
        stream.run(*nights(0, 1, 2, -200))
    assert stream.used_nights() == [-200, 0, 1, 2]
    stream.run(*nights(3))
    assert stream.used_nights() == [0, 1, 2, 3]
