"""The settings that decide results. Their hash goes into every alert."""

import hashlib

from pydantic import Field

from streamer.record import Record
from streamer.settings.alerts import AlertSettings
from streamer.settings.detrend import DetrendSettings
from streamer.settings.search import SearchSettings
from streamer.settings.vetting import VettingSettings


class Science(Record):
    """One section for each stage of the night."""

    detrend: DetrendSettings = Field(default_factory=DetrendSettings)
    search: SearchSettings = Field(default_factory=SearchSettings)
    vetting: VettingSettings = Field(default_factory=VettingSettings)
    alerts: AlertSettings = Field(default_factory=AlertSettings)

    def digest(self) -> str:
        """Return the `settings_hash` that alerts carry."""
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()[:12]
