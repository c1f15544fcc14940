import hashlib
import json
from dataclasses import asdict

import pytest
from jsonschema import Draft202012Validator, ValidationError
from numpy.testing import assert_equal

from streamer.catalog import CatalogStar
from streamer.messages import avro, wire
from streamer.messages.alert import Alert, alert_about
from streamer.messages.codec import decode
from streamer.messages.json_schemas import json_schemas
from streamer.science.signal import Host, Signal
from tests.support.messages import ADDED, SCHEMAS, example, versioned

# Producers in the field send these. A schema that changes its fingerprint must be a new version.
FINGERPRINTS = {
    "block": "cfe16e30cdf98ff8",
    "end_of_night": "158b37d9a2106b7d",
    "catalog": "c4136ac3921f6326",
    "block.v2": "888e2199e87d89d8",
    "end_of_night.v2": "0276a0df8e624929",
}


def shipped(name):
    return json.loads((SCHEMAS / name).read_bytes())


def validator(kind):
    schema = shipped(f"{versioned(kind)}.schema.json")
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER)


def test_the_json_schemas_are_current():
    stale = [name for name, schema in json_schemas().items() if shipped(name) != schema]
    assert not stale, "run: python -m streamer.messages.json_schemas"


@pytest.mark.parametrize("kind", [*FINGERPRINTS, "alert"])
def test_the_example_fits_its_json_schema(kind):
    validator(kind).validate(example(kind))


@pytest.mark.parametrize("kind", FINGERPRINTS)
def test_the_avro_example_says_the_same_as_the_json_one(kind):
    raw = (SCHEMAS / "examples" / f"{versioned(kind)}.avro").read_bytes()
    assert raw[:10].hex() == "c301" + FINGERPRINTS[kind]
    assert_equal(asdict(decode(raw)), asdict(decode(json.dumps(example(kind)).encode())))


@pytest.mark.parametrize("name", wire.MODELS)
def test_both_encodings_have_the_same_fields_and_defaults(name):
    in_avro = {field["name"]: field.get("default", "required") for field in shipped(f"{name}.avsc")["fields"]}
    in_json = {
        key: field.get("default", "required")
        for key, field in shipped(f"{name}.schema.json")["properties"].items()
    }
    assert in_json == in_avro | {"schema": "required"}


def test_no_catalogue_column_is_lost_on_the_way():
    [star, _] = avro.read((SCHEMAS / "examples" / "catalog.v1.avro").read_bytes())["stars"]
    assert list(star) == list(wire.Star.model_fields) == list(CatalogStar.model_fields)


def test_the_example_alert_is_one_that_we_could_send():
    assert Alert.model_validate(example("alert")).model_dump(mode="json") == example("alert")


def test_the_released_alert_schema_is_unchanged():
    digest = hashlib.sha256((SCHEMAS / "alert.v1.schema.json").read_bytes()).hexdigest()
    assert digest == "c9ef01344e4ddf6f24b4b1e34542a5078ff3360d7b66e3c65f50f54cfe5c1925"


def shape(schema):
    """The schema without its prose, with the order of its fields, all of which are always sent."""
    if isinstance(schema, list):
        return [shape(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    ignored = {"$schema", "title", "description", "required", "additionalProperties"}
    kept = {key: shape(value) for key, value in schema.items() if key not in ignored}
    return kept | {"order": list(schema.get("properties", ()))}


def test_the_alert_class_has_exactly_the_fields_of_its_schema():
    released, added = shipped("alert.v1.schema.json"), shipped("alert.v1.1.schema.json")
    whole = released | {part: released[part] | added[part] for part in ("properties", "$defs")}
    assert shape(Alert.model_json_schema()) == shape(whole)


def test_an_alert_with_the_added_fields_still_fits_the_released_schema():
    sent = Alert.model_validate(example("alert", **ADDED)).model_dump(mode="json")
    assert sent == example("alert", **ADDED)
    validator("alert").validate(sent)
    added = shipped("alert.v1.1.schema.json")
    assert added.pop("$ref") == "alert.v1.schema.json"
    Draft202012Validator(added).validate(sent)


def test_a_new_field_of_a_signal_does_not_reach_the_wire():
    class RicherHost(Host):
        age_gyr: float = 4.6

    class RicherSignal(Signal):
        host: RicherHost
        albedo: float = 0.1

    sent = example("alert")
    ours = {"metrics": {"albedo": 0.1}, "fitted_with": {"softness": 7, "restored": [], "removed": []}}
    signal = RicherSignal(**{name: sent[name] for name in sent if name in Signal.model_fields}, **ours)
    envelope = {name: sent[name] for name in sent if name not in Signal.model_fields}
    assert json.loads(alert_about(signal, **envelope).model_dump_json()) == sent


def test_an_alert_may_gain_fields_but_not_lose_one():
    alert = example("alert", added=1)
    alert["host"]["added"] = alert["tests"][0]["added"] = 1
    validator("alert").validate(alert)
    del alert["schema_version"]
    with pytest.raises(ValidationError, match="schema_version"):
        validator("alert").validate(alert)
