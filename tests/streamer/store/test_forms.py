import json
from typing import get_args

import pytest
from pydantic import BaseModel

from streamer.candidates.records import Candidate
from streamer.errors import InputError
from streamer.science.fit.followup.records import Visit
from streamer.settings import Science
from streamer.store import forms


def layout_of(kind):
    """The keys that a value of this type has, in the notation of `forms`."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return {name: layout_of(field.annotation) for name, field in kind.model_fields.items()}
    inner = next((layout for layout in map(layout_of, get_args(kind)) if layout is not True), True)
    is_collection = getattr(kind, "__origin__", None) in (list, tuple, dict)
    return {"__all__": inner} if is_collection and inner is not True else inner


def test_the_stored_form_has_every_field_of_a_candidate_and_its_signals():
    """A record that changes needs its stored form changed too, and after a release a migration."""
    assert layout_of(Candidate) == forms.CANDIDATE
    assert layout_of(Visit) == forms.VISIT


def test_stored_records_are_flat_and_versioned_and_come_back_the_same(searched):
    for query, load, dump, key in (
        ("SELECT signal FROM signals", forms.load_signal, forms.dump_signal, "signal_to_noise"),
        ("SELECT candidate FROM candidates", forms.load_candidate, forms.dump_candidate, "announced"),
        ("SELECT settings FROM models", forms.load_science, forms.dump_science, "vetting"),
    ):
        (text,), *_ = searched.sql(query)
        stored = json.loads(text)
        assert (stored["version"], key in stored) == (forms.VERSION, True)
        assert dump(load(text)) == text


def test_a_record_of_another_version_is_refused():
    with pytest.raises(InputError, match="version None"):
        forms.load_science(Science().model_dump_json())
