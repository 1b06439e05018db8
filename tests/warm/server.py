"""Import the slow libraries once, and fork for each stage. Most of a tiny stage's time is otherwise those imports.

ecglens itself is not imported here. Each stage imports it anew, from the environment that asked.
"""

import gc
import importlib
import json
import os
import runpy
import socket
import socketserver
import sys
import traceback

LIBRARIES = "pandas wfdb scipy.signal sklearn.svm sklearn.ensemble sklearn.metrics matplotlib.figure numba torch timm"


class Stage(socketserver.StreamRequestHandler):
    def handle(self):
        for stream, descriptor in enumerate(socket.recv_fds(self.request, 1, 3)[1]):
            os.dup2(descriptor, stream)
        request = json.loads(self.rfile.readline())
        os.chdir(request["cwd"])
        os.environ.clear()
        os.environ.update(request["env"])
        sys.argv, sys.path[:], exit_code = request["argv"], [request["cwd"], *request["path"]], 0
        try:
            runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
        except SystemExit as stop:
            exit_code = stop.code or 0
        except BaseException:
            exit_code = traceback.format_exc()
        if isinstance(exit_code, str):
            print(exit_code, file=sys.stderr)
            exit_code = 1
        sys.stdout.flush()
        sys.stderr.flush()
        self.wfile.write(str(exit_code).encode())


class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    pass


if __name__ == "__main__":
    gc.disable()
    with Server(sys.argv[1], Stage) as server:
        print("listening", flush=True)
        for name in LIBRARIES.split():
            importlib.import_module(name)
        gc.freeze()
        gc.enable()
        server.serve_forever()
