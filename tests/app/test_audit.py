import json

from app import audit


def test_a_batch_is_logged_in_whole_lines_that_a_pipe_keeps_together(example_model, monkeypatch):
    writes, arms = [], ['é"\n', None, "b"] * 400
    monkeypatch.setattr(audit, "_write", writes.append)
    audit.log_batch(audit.Caller("key", "request"), example_model, None, "id", arms)
    assert max(len(text.encode()) for text in writes) <= audit.ATOMIC_BYTES
    lines = [json.loads(line) for text in writes for line in text.splitlines()]
    expected = [(f"id-{row}", arm) for row, arm in enumerate(arms, 1) if arm]
    assert [(line["id"], line["arm"]) for line in lines] == expected
