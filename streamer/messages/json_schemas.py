"""Writes the JSON Schemas of the messages that we read. Run it after changing one of their records.

The alert's schema is not made here: that file is the source, and a test holds `messages.alert` to it.
"""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, JsonSchemaValue
from pydantic_core import CoreSchema

from streamer.messages.decision import Decision
from streamer.messages.wire import MODELS


class _Plain(GenerateJsonSchema):
    """Names its dialect, keeps the fields in their order, and gives them no titles."""

    def generate(self, schema: CoreSchema, mode: JsonSchemaMode = "validation") -> JsonSchemaValue:
        return {"$schema": self.schema_dialect} | super().generate(schema, mode)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schemas() -> dict[str, JsonSchemaValue]:
    """Return the schema of each incoming message and of a decision, by file name."""
    return {
        f"{name}.schema.json": model.model_json_schema(schema_generator=_Plain)
        for name, model in (*MODELS.items(), ("decision.v1", Decision))
    }


if __name__ == "__main__":
    for name, schema in json_schemas().items():
        text = json.dumps(schema, indent=2, ensure_ascii=False)
        Path(str(files("streamer.schemas") / name)).write_text(text + "\n", encoding="utf-8")
