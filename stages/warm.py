"""A fork server for the demo, whose tiny stages would otherwise spend most of their time importing libraries.

`python -P warm.py SOCKET` imports the large libraries once, and serves until its input closes. With
`ECGLENS_WARM=SOCKET`, `python -m stages.<name>` passes its arguments, folder, environment and streams to a fork of the
server, which runs the stage. The server imports none of the project's own code, so it never runs an outdated copy.
"""

import gc
import json
import multiprocessing
import os
import runpy
import select
import signal
import socket
import sys
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path

VARIABLE = "ECGLENS_WARM"
_LIBRARIES = (
    *("pandas", "pydantic", "joblib", "scipy.signal", "sklearn.svm", "sklearn.model_selection", "matplotlib.figure"),
    *("numba", "wfdb", "torch", "torch._dynamo", "torchvision", "timm"),
)


def hand_over(address: str, module: str) -> None:
    """Have the server run a stage, and exit with its exit code. Return if no server answers."""
    with socket.socket(socket.AF_UNIX) as link:
        try:
            link.connect(address)
            socket.send_fds(link, [b"\n"], [0, 1, 2])
        except OSError:
            return
        link.sendall(json.dumps([module, sys.argv[1:], str(Path.cwd()), dict(os.environ)]).encode() + b"\n")
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the fork too, which cleans up.
        os._exit((link.recv(1) or b"\1")[0])


def _exit_with_client(link: socket.socket) -> None:
    """End this fork if the process that DVC started is killed."""
    with suppress(OSError):
        link.recv(1)
    os._exit(1)


def _run_stage(link: socket.socket) -> None:
    for number, stream in enumerate(socket.recv_fds(link, 1, 3)[1]):
        os.dup2(stream, number)
        os.close(stream)
    module, sys.argv[1:], folder, environment = json.loads(link.makefile("rb").readline())
    threading.Thread(target=_exit_with_client, args=(link,), daemon=True).start()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.environ.clear()
    os.environ.update(environment | {VARIABLE: ""})
    os.chdir(folder)
    sys.path.insert(0, folder)
    code = 1
    try:
        runpy.run_module(module, run_name="__main__")
        code = 0
    except SystemExit as end:
        code = end.code if isinstance(end.code, int) else int(end.code is not None)
        print(end.code if isinstance(end.code, str) else "", end="", file=sys.stderr)
    except Exception:
        traceback.print_exc()
    sys.stdout.flush()
    sys.stderr.flush()
    for worker in multiprocessing.active_children():
        worker.terminate()
    link.sendall(bytes([code]))
    os._exit(code)


def serve(address: str) -> None:
    """Import the libraries, and then fork once for each stage that connects to the socket at `address`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with socket.socket(socket.AF_UNIX) as server:
        gc.disable()
        for library in _LIBRARIES:
            import_module(library)
        gc.freeze()
        gc.enable()
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        server.bind(address)  # Until now, stages have started by themselves.
        server.listen()
        while sys.stdin not in select.select([server, sys.stdin], [], [])[0]:
            with server.accept()[0] as link:
                if not os.fork():
                    server.close()
                    _run_stage(link)


if __name__ == "__main__":
    serve(sys.argv[1])
