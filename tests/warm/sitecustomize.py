"""On the PYTHONPATH, this hands each stage, and each `dvc` and `ecglens` command, to the server in `server.py`."""

import json
import os
import socket
import sys


def _command():
    """Return the module to run with its arguments, and the folder that Python would put first on its path."""
    arguments = sys.orig_argv[1:]
    if arguments[:1] == ["-m"]:
        return arguments[1:], os.path.realpath(".")
    folder, script = os.path.split(arguments[0] if arguments else "")
    return [script, *arguments[1:]], folder


def _is_for_the_server(module, *arguments):
    is_background_process = bool({"daemon", "queue-worker"} & set(arguments))
    return module.startswith("stages.") or (
        module in ("dvc", "ecglens", "in_one_process") and not is_background_process
    )


argv, first_folder = _command()
if os.environ.get("WARM_PYTHON") and _is_for_the_server(*argv):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(os.environ["WARM_PYTHON"])
        socket.send_fds(server, [b"."], [0, 1, 2])
        request = {
            "argv": argv,
            "cwd": os.path.realpath("."),
            "env": dict(os.environ),
            "path": [first_folder, *sys.path],
            "executable": sys.executable,
        }
        server.sendall(f"{json.dumps(request)}\n".encode())
        os._exit(int(server.recv(8) or 1))
