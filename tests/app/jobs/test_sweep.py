from app.jobs.sweep import MISSED_BEATS, Silence


def test_a_worker_is_dead_only_after_missing_many_beats_in_a_row():
    silence = Silence()
    for beat in range(MISSED_BEATS):
        assert silence.dead({"steady": beat, "slow": 0, "stopped": 0}) == []
    assert silence.dead({"steady": -1, "slow": 1, "stopped": 0}) == ["stopped"]
    assert silence.dead({"steady": -2, "slow": 1}) == []
