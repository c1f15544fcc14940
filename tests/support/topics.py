"""What producers have sent."""

from contextlib import closing

from kafka import TopicPartition

from streamer.services.kafka import clients
from streamer.services.settings import load
from tests.support.processes import wait_until


def photometry_topic(address):
    settings = load(bootstrap=address)
    topic = settings.topics.photometry
    records = []
    with closing(clients.consumer(settings, fetch_max_wait_ms=20)) as consumer:
        consumer.assign([TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)])
        total = sum(consumer.end_offsets(list(consumer.assignment())).values())

        def read_all():
            records.extend(record for batch in consumer.poll(100).values() for record in batch)
            return len(records) >= total

        wait_until(read_all)
    return records
