"""How long the downloader waits for a busy server. The waits are recorded, and not slept."""

import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from ecglens.core.errors import EcglensError
from ecglens.datasets.download import Downloader


class _ScriptedHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, retry_after = self.server.replies.pop(0) if self.server.replies else (200, None)
        self.send_response(status)
        if retry_after is not None:
            self.send_header("Retry-After", retry_after)
        self.send_header("Content-Length", "2")
        self.end_headers()
        self.wfile.write(b"ok")

    def log_message(self, *arguments):
        pass


@pytest.fixture
def busy(tmp_path):
    """A loopback server that sends its `replies` first, with a downloader `source` that records its `waits`."""
    with HTTPServer(("127.0.0.1", 0), _ScriptedHandler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        server.source = Downloader(f"http://127.0.0.1:{server.server_port}", tmp_path)
        server.waits = []
        server.source.sleep = server.waits.append
        yield server
        server.shutdown()


@pytest.mark.parametrize("status", [429, 503])
def test_a_busy_server_is_given_ten_minutes(busy, status, capsys):
    busy.replies = [(status, None)] * 99
    with pytest.raises(EcglensError, match=f"after 13 tries: HTTP {status}"):
        busy.source.read("file")
    assert busy.waits == [0.5, 1, 2, 4, 8, 16, 32, 64, 120, 120, 120, 120]
    assert "Trying again in 120 s" in capsys.readouterr().err


def test_other_failures_are_given_seconds(busy):
    busy.replies = [(500, None)] * 99
    with pytest.raises(EcglensError, match="after 5 tries"):
        busy.source.read("file")
    assert busy.waits == [0.5, 1, 2, 4]


def test_busy_replies_do_not_use_up_the_other_tries(busy):
    busy.replies = [(429, None)] * 8 + [(500, None)]
    assert busy.source.read("file") == b"ok"


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured_and_holds_back_other_files_too(busy, as_date):
    busy.replies = [(429, formatdate(time.time() + 300, usegmt=True) if as_date else "300")]
    assert busy.source.read("file") == b"ok"
    assert busy.waits[0] == pytest.approx(300, abs=30)
    busy.waits.clear()
    busy.source.read("other")
    assert busy.waits == [pytest.approx(300, abs=30)]


@pytest.mark.parametrize("header", ["soon", "-5", ""])
def test_an_unreadable_retry_after_falls_back_on_the_usual_pause(busy, header):
    busy.replies = [(429, header)]
    assert busy.source.read("file") == b"ok"
    assert busy.waits == [0.5]


def test_a_wait_of_hours_is_left_to_the_user(busy):
    busy.replies = [(429, "7200")]
    with pytest.raises(EcglensError, match=r"2\.0 hours.*Run again later"):
        busy.source.read("file")
