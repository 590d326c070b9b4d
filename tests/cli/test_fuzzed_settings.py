"""Whatever a run file holds, the answer is a finished check or an InputError."""

from contextlib import suppress

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from clogit_plugin import InputError
from clogit_plugin.formats.link_choice import link_choices
from clogit_plugin.settings import CLASS_KEYS, RunSettings

WORDS = st.sampled_from(
    ["all", "distance", "demand_mc", "car", "..", "/", "12:ab", "1e400", "x" * 300, "a\0b"]
)
SCALARS = (
    WORDS | st.text(max_size=4) | st.integers(-3, 30) | st.sampled_from([10**30, True, None]) | st.floats()
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)
KEYS = st.sampled_from(sorted({*CLASS_KEYS, *RunSettings.model_fields, "scenario"}))


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(key=KEYS, value=VALUES, in_class=st.booleans())
def test_any_value_of_any_setting(project, clogit, key, value, in_class):
    changed = {"classes": [{key: value}]} if in_class else {key: value}
    (project / "any.yml").write_text(
        yaml.safe_dump({"matrix": "demand_omx", "theta": 1, "name": "r"} | changed)
    )
    printed = clogit("check", project, "--config", project / "any.yml")
    assert (printed.code, "Error" in printed.err) in ((0, False), (2, True))


@settings(max_examples=200)
@given(VALUES)
def test_any_link_choice(value):
    with suppress(InputError):
        assert all(link >= 0 and direction in (-1, 0, 1) for link, direction in link_choices(value))


@pytest.mark.parametrize(
    ("written", "meant"),
    [(12, (12, 0)), (12.0, (12, 0)), (" 12 : BA", (12, -1)), ([12, "ab"], (12, 1)), ((12, -1), (12, -1))],
)
def test_spellings_of_a_link(written, meant):
    assert link_choices([written]) == [meant]
