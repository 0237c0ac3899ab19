import time

from app.logs import timestamp


def test_a_timestamp_is_iso_8601_in_utc(monkeypatch):
    monkeypatch.setattr(time, "time_ns", lambda: 86_401_007_900_000)
    assert timestamp() == "1970-01-02T00:00:01.007+00:00"
