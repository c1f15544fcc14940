"""The metrics of a blameless planet, for tests of deciding."""

from dataclasses import replace

from streamer.science.decide.verdicts import run_tests
from streamer.science.metrics.binary import BinaryMetrics
from streamer.science.metrics.cameras import CameraMetrics
from streamer.science.metrics.dip import DipMetrics
from streamer.science.metrics.field import FieldMetrics
from streamer.science.metrics.measure import Metrics
from streamer.science.metrics.paper import PaperMetrics
from streamer.science.metrics.system import SystemMetrics
from streamer.settings.vetting import VettingSettings

_PLANET = {
    "dip": DipMetrics(20.0, 18.0, 9.0, 17.0, 0.03, 1.0, 0.0, 0, 12.0, 12.0, 0.9, 0.2, 1.2, 150.0),
    "paper": PaperMetrics(1.1, 8, 0.3, 19.0, 9.0),
    "binary": BinaryMetrics(0.012, 0.012, 0.1, 0.5, 0.0, 0.001, 0.0, -2.0, 0.0, 0.001, 0.0, 0.001),
    "system": SystemMetrics(0.012, 1.0, 0.9, 0.9, 0.9, 1.0, False, 1, 0, "faint", 30.0, 4.5),
    "field": FieldMetrics(None, 0.0, 0, 0.0),
    "cameras": CameraMetrics(0.1, "g", 0.0122, "r", 0.0118),
}


def metrics(**changes):
    """With these metrics changed, by name."""
    assert set(changes) <= {name for group in _PLANET.values() for name in vars(group)}
    return Metrics(
        **{
            kind: replace(group, **{name: changes[name] for name in vars(group) if name in changes})
            for kind, group in _PLANET.items()
        }
    )


def outcomes(given, settings=None):
    return {test.name: test for test in run_tests(given, settings or VettingSettings())}
