import logging

import pytest

from emgtk import progress


@pytest.mark.parametrize(
    ("seconds_each", "lines"), [(1, []), (6, ["work: 2 of 3", "work: 3 of 3"])]
)
def test_a_count_in_a_log_is_ended_if_it_was_begun(seconds_each, lines, monkeypatch, caplog):
    now = [0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    caplog.set_level(logging.INFO, "emgtk")
    with progress.quiet_log() as records:
        for _ in progress.track("abc", "work"):
            now[0] += seconds_each
    assert [record.getMessage() for record in records] == lines
