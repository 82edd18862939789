import io
import json
from contextlib import suppress
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crossing.recording import json_stream

TEXT = st.text('a}]{[,"\\\né', max_size=4)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=12,
)
DOCUMENTS = st.dictionaries(TEXT, VALUES, max_size=4)


def read(text, chunk=5):
    document = {}
    with mock.patch.object(json_stream, "CHUNK_CHARACTERS", chunk):
        for key, value in json_stream.members(io.StringIO(text)):
            document[key] = document.get(key, []) + value if isinstance(value, list) else value
    return document


@given(DOCUMENTS, st.sampled_from([None, 1]))
def test_document_reads_the_same_wherever_the_chunks_end(document, indent):
    for chunk in 1, 2, 3, 7, 20, 1000:
        assert read(json.dumps(document, indent=indent), chunk) == document


def test_text_cut_or_missing_a_character_is_refused_exactly_when_json_refuses_it():
    whole = '{"a": [{"b": 1.5e+10}, {"c": "}"}, 2], "d": [], "e": -1.25e-3, "f": [{}]}'
    for index in range(len(whole)):
        for text in whole[:index], whole[:index] + whole[index + 1 :]:
            expected = found = None
            with suppress(ValueError):
                expected = json.loads(text)
            with suppress(ValueError):
                found = read(text, 1 + index % 30)
            assert found == expected


@pytest.mark.parametrize("text", ['{"a": [\n1,\n2 3]}', '{"a": 1}\n\n{}', "\n\n[]", '{\n"a": 1,\n}'])
def test_error_names_its_line(text):
    with pytest.raises(ValueError, match=r"line 3$"):
        read(text)
