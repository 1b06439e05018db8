"""On the PYTHONPATH, this hands each `python -m stages.<name>` to the server in `server.py`."""

import json
import os
import socket
import sys

if sys.orig_argv[1:2] == ["-m"] and sys.orig_argv[2].startswith("stages.") and os.environ.get("WARM_PYTHON"):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(os.environ["WARM_PYTHON"])
        socket.send_fds(server, [b"."], [0, 1, 2])
        request = {"argv": sys.orig_argv[2:], "cwd": os.path.realpath("."), "env": dict(os.environ), "path": sys.path}
        server.sendall(f"{json.dumps(request)}\n".encode())
        os._exit(int(server.recv(8) or 1))
