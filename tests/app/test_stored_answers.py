"""A stored model gives the answers that it always gave. `freeze_answers` made the files."""

import io
import json

import pandas as pd
import pytest

from service import load_model
from tests.support.freeze_answers import FORMATS, replies

MODELS = sorted(FORMATS.glob("*/answers/*.model.json"))


def assert_holds(now, then, path):
    """A later release may add fields, and nothing else may change."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{path}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), path
        for at, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{path}[{at}]")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-9, abs=1e-11), path
    else:
        assert now == then, path


def test_every_released_format_is_there():
    assert {path.parts[-3] for path in MODELS} >= {"1", "2", "3"}


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_stored_model_answers_as_it_did(path):
    frozen = json.loads(path.with_name(path.name.replace(".model.", ".answers.")).read_bytes())
    for now, then in zip(replies(load_model(json.loads(path.read_bytes()))), frozen, strict=True):
        if "csv" in then:
            new, old = (pd.read_csv(io.StringIO(reply.pop("csv"))) for reply in (now, then))
            pd.testing.assert_frame_equal(new[old.columns], old, rtol=1e-9, atol=1e-11)
        assert_holds(now, then, str(then["options"]))
        for new, old in zip(now.get("answers", []), then.get("answers", []), strict=True):
            # A figure that was absent is one that the model cannot give.
            assert ("benefit" in new) == ("benefit" in old)
            assert ["expected" in arm for arm in new.get("arms", [])] == [
                "expected" in arm for arm in old.get("arms", [])
            ]
