import gc
import weakref

import pytest

from streamer import limits
from streamer.messages.codec import encode
from streamer.messages.records import BadMessage, Block
from streamer.pipeline.intake import Delivery, take
from streamer.store.folder import Folder
from streamer.store.positions import Position
from tests.support.messages import noisy_night


@pytest.mark.parametrize("refuser", ["feed", "decoder", "store"])
def test_a_poll_with_a_refused_message_is_freed_without_the_collector(refuser, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_STARS_PER_FIELD", 1)
    night = noisy_night(2, 2)
    value = encode(Block("f", night.night, night.photometry)) if refuser == "store" else b"bad"
    poll = [Delivery(0, value, fault=BadMessage("too_large", "") if refuser == "feed" else None)]
    alive = weakref.ref(poll[0])
    with Folder(tmp_path) as folder:
        gc.disable()
        try:
            assert take(folder, 0, poll, Position("topic", 1, 1, "")).quarantined.total() == 1
            poll.clear()
            assert alive() is None
        finally:
            gc.enable()
