"""The log's stream never waits, keeps what it can, and counts the rest."""

import os

from structlog.testing import capture_logs

from reservedesk.logs import MAX_WAITING_BYTES, QueuedStream


def test_lines_wait_whole_and_in_order_for_a_blocked_pipe_and_those_past_the_limit_are_counted():
    reader, writer = os.pipe()
    stream, kept = QueuedStream(writer), MAX_WAITING_BYTES // 2**17
    lines = [f"{number}\n".rjust(2**17) for number in range(kept + 3)]
    with capture_logs() as logged, open(reader, "rb") as pipe, open(writer, "wb"):
        for line in lines:
            stream.write(line)
        assert not stream.drain(0)
        assert pipe.read(MAX_WAITING_BYTES).decode() == "".join(lines[:kept])
        assert stream.drain(60)
        stream.write("after\n")
        assert pipe.read(6) == b"after\n"
    assert [(entry["event"], entry["count"]) for entry in logged] == [("log_lines_dropped", 3)]
