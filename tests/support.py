"""What several test files need."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML

from ecglens.cli import main
from ecglens.io.formats import open_recording
from ecglens.io.leads import candidates

ROOT = Path(__file__).parents[1]
_WARM = Path(__file__).with_name("warm")
BIN = Path(sys.executable).parent
COLD = {"WARM_PYTHON": ""}  # A stage then starts in a process of its own. See tests/warm.
# With these, glibc reuses freed memory, and a stage does not fault in fresh pages for every array.
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**30)}
RELEASES = ("6db8c4f", "3f69e67", "6e5d79a")  # Those that gave each project a copy of the package.


def run(*command, cwd, check=True, env=None, **options):
    """Both output streams come back as `stdout`."""
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | (env or {})
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run([str(part) for part in command], cwd=cwd, env=environment, check=False, **streams, **options)
    assert not check or done.returncode == 0, done.stdout
    return done


def run_in_one_process(commands, project):
    """Commands such as `stages.split beats17`, in turn."""
    run("python", "-m", "in_one_process", *commands, cwd=project)


@contextmanager
def warm_server(python):
    """Yield the environment in which commands start from a process that has imported the libraries and ecglens."""
    with tempfile.TemporaryDirectory() as folder:  # pytest's own folders can be too long for a socket's name.
        command = [python, "-u", _WARM / "server.py", f"{folder}/socket"]
        env = os.environ | COLD | {"OMP_NUM_THREADS": "1"} | _KEEP_FREED_MEMORY
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=env) as server:
            try:
                server.stdout.readline()
                yield {"WARM_PYTHON": f"{folder}/socket", "PYTHONPATH": str(_WARM)}
            finally:
                server.kill()


def with_short_training(params_text):
    """Train the networks of the papers for two epochs. No test reads their scores, and most tests train one again."""
    before, train, after = re.split(r"(?ms)(^train:.*?^  holter_beats:)", params_text)
    return before + re.sub(r"epochs: \d+", "epochs: 2", train) + after


def small_demo_preset():
    """The demo with short training, and with two of its ten classifiers. test_release.py runs all ten."""
    text = with_short_training((ROOT / "presets/demo.yaml").read_text())
    return text.replace("ventricular: {sweep:", "ventricular: {classifiers: [cubic_svm, fine_knn], sweep:")


def cli(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def commit(folder, subject="A change"):
    run("git", "add", "--all", cwd=folder)
    run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-qm", subject, cwd=folder)


def project_of_release(release, folder, *options):
    """Run that release's own `ecglens init`."""
    source = folder.with_name(f"{folder.name} source")
    source.mkdir()
    paths = [".", ":!tests", ":!plots", ":!metrics", ":!docs", ":!report"]
    if run("git", "archive", "-o", source / "all.tar", release, *paths, cwd=ROOT, check=False).returncode:
        pytest.skip("needs the history of the repository")
    run("tar", "xf", "all.tar", cwd=source)
    run("python", "-m", "ecglens", "init", folder, *options, cwd=source)
    return folder


def load_yaml(path):
    return YAML(typ="safe").load(path)


def set_params(project, changes):
    """By dotted name."""
    params = load_yaml(project / "params.yaml")
    for name, value in changes.items():
        *parents, last = name.split(".")
        section = params
        for key in parents:
            section = section[key]
        section[last] = value
    YAML().dump(params, project / "params.yaml")


def stages_run(output):
    return {line.split("'")[1] for line in output.splitlines() if line.startswith("Running stage")}


def digests(folder, *parts):
    files = (path for part in parts for path in (folder / part).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def browser_path():
    """Chrome comes first, because the sandbox of Ubuntu 24.04's `chromium` fails on GitHub's runners."""
    if not (program := shutil.which("google-chrome") or shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    return program


def chromium(page, *flags):
    """What a headless browser prints for a page."""
    program = browser_path()
    quiet = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking"]
    quiet += ["disable-component-update", "disable-sync", f"user-data-dir={page.parent / '.browser'}"]
    quiet += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0) + ["no-proxy-server"]
    quiet += ["host-resolver-rules=MAP * ~NOTFOUND"]
    return run(program, *(f"--{flag}" for flag in quiet), *flags, page.as_uri(), cwd=page.parent, timeout=120).stdout


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.rpartition("/")[2]
        server.asked.append(name)
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        path = server.folder / self.path.lstrip("/")
        if fault == "stall":
            server.stalled.set()
            server.closing.wait(60)
            return
        if isinstance(fault, int) or not path.is_file():
            self.send_error(fault or 404)
            return
        data, status = path.read_bytes(), 200
        if server.ranges and "Range" in self.headers:
            data, status = data[: int(self.headers["Range"].rpartition("-")[2]) + 1], 206
        self.send_response(status)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(
            {"truncate": data[: len(data) // 2], "corrupt": bytes([data[0] ^ 1]) + data[1:]}.get(fault, data)
        )

    def log_message(self, *arguments):
        pass


@contextmanager
def serve(folder):
    """A mirror on loopback. `faults` lists, by file name, what its next requests meet."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
    server.folder, server.faults, server.asked, server.ranges = folder, {}, [], True
    server.stalled, server.closing = threading.Event(), threading.Event()
    server.url = f"http://127.0.0.1:{server.server_port}/"
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server
    finally:
        server.closing.set()
        server.shutdown()
        server.server_close()


def write_checksums(folder):
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.name != "SHA256SUMS.txt")
    lines = [f"{hashlib.sha256(path.read_bytes()).hexdigest()} {path.relative_to(folder)}\n" for path in files]
    (folder / "SHA256SUMS.txt").write_text("".join(lines))


def read_first(path, rate_hz=None, lead=None):
    """A file's first lead, its samples in two pieces, and the notes."""
    with open_recording(path, rate_hz) as recording:
        chosen = candidates(recording, lead, rate_hz)[0]
        return chosen, np.append(chosen.read(0, 333), chosen.read(333, chosen.n_samples)), recording.notes
