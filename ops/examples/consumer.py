"""Follow transit-streamer's alerts, a line for each.

pip install "kafka-python[crc32c]>=3.0.13"
python consumer.py 127.0.0.1:9092
"""

import json
import sys
import time
from contextlib import closing, suppress

from kafka import KafkaConsumer


def news(bootstrap, topic="streamer.alerts"):
    """Each alert once, from the topic's start. Delivery is at least once, so repeats are dropped here."""
    latest = {}
    # The daemon creates the topic; one that a broker made on demand would drop its alerts after a week.
    consumer = KafkaConsumer(
        topic, bootstrap_servers=bootstrap, auto_offset_reset="earliest", allow_auto_create_topics=False
    )
    with closing(consumer):
        while not consumer.partitions_for_topic(topic):  # the client would look again only after five minutes
            time.sleep(1)
        for message in consumer:
            alert = json.loads(message.value)
            if alert["record_number"] > latest.get(alert["candidate_id"], 0):
                latest[alert["candidate_id"]] = alert["record_number"]
                yield alert


def describe(alert):
    start = f"{alert['night']} {alert['alert_type']} ({alert['alert_tense']}) {alert['star_id']}"
    if alert["alert_type"] == "retraction":
        return f"{start}: {alert['alert_reason']}"
    return (
        f"{start}: P = {alert['period_days']:.5f} d, T0 = {alert['epoch_bjd_tdb']:.4f}, "
        f"{1000 * alert['depth_mag']:.1f} mmag, {alert['priority']} priority"
    )


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        for alert in news(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:9092"):
            print(describe(alert), flush=True)
