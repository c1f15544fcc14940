"""Whether the topics' settings on the broker keep what their readers need."""

from functools import cache

from kafka import errors
from kafka.admin import ConfigResource, ConfigResourceType

from streamer.errors import InputError

from .. import logs
from ..settings import Settings
from .clients import KEEP_FOR_EVER
from .workarounds import Admin


def refuse_compaction(admin: Admin, topic: str) -> bool:
    """Raise `InputError` if the photometry topic is compacted. Returns whether the broker would tell."""
    configs = _configs(admin, topic)
    if configs and "compact" in (policy := configs.get("cleanup.policy", "")):
        raise InputError(
            f"the topic {topic} has cleanup.policy={policy}, so the broker would keep only each field's last"
            f" message. {_cure(topic, {'cleanup.policy': 'delete'})}"
        )
    return configs is not None


def check_topics(admin: Admin, settings: Settings) -> None:
    """Refuse a compacted photometry topic, and warn if the broker may delete alerts or decisions."""
    topics = settings.topics
    hidden = [] if refuse_compaction(admin, topics.photometry) else [topics.photometry]
    for topic in topics.alerts, topics.decision_log:
        configs = _configs(admin, topic)
        if configs is None:
            hidden.append(topic)
        elif wrong := {name: good for name, good in KEEP_FOR_EVER.items() if configs.get(name, good) != good}:
            found = ", ".join(f"{name}={configs[name]}" for name in wrong)
            _warn_once("topic may lose messages", f"the topic {topic} has {found}. {_cure(topic, wrong)}")
    if hidden:
        _warn_once(
            "topic settings not checked",
            f"the broker does not show the retention and compaction of {', '.join(hidden)};"
            " give this user the right DescribeConfigs on them",
        )


def _configs(admin: Admin, topic: str) -> dict[str, str] | None:
    """Return a topic's settings, or None if the broker will not tell."""
    # All are asked for, because the embedded broker hangs up on a request that names some.
    resource = ConfigResource(ConfigResourceType.TOPIC, topic)
    try:
        found = admin.describe_configs([resource], config_filter="all")["topic"][topic]
    except errors.UnknownTopicOrPartitionError:
        return {}
    except errors.RetriableError:
        raise
    except errors.KafkaError:
        return None
    return {name: config["value"] for name, config in found.items() if config["value"] is not None}


def _cure(topic: str, configs: dict[str, str]) -> str:
    changes = ",".join(f"{name}={value}" for name, value in configs.items())
    return (
        f"Run: kafka-configs.sh --bootstrap-server HOST:PORT --alter --topic {topic} --add-config {changes}"
    )


@cache  # the check is repeated, on every new connection too
def _warn_once(message: str, detail: str) -> None:
    logs.warning(message, detail=detail)
