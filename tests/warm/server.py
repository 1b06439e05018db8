"""Import the slow libraries once, and fork for each command. Most of a tiny stage's time is otherwise those imports.

`sitecustomize.py` hands the commands over. A test that passes `env=COLD` starts them as a user does.
"""

import gc
import importlib
import json
import os
import pkgutil
import runpy
import socket
import socketserver
import sys
import traceback
from importlib.machinery import PathFinder

from dvc_yaml import speed_up_dvc_yaml

LIBRARIES = """
    pandas wfdb scipy.signal scipy.stats sklearn.svm sklearn.ensemble sklearn.metrics sklearn.model_selection
    matplotlib.figure matplotlib.backends.backend_agg matplotlib.backends.backend_svg numba torch timm
    dvc.cli.parser dvc.repo dvc.repo.index dvc.stage dvc.scm scmrepo.git dvc_data.index dulwich.porcelain networkx
"""


def import_libraries_and_ecglens():
    for name in LIBRARIES.split():
        importlib.import_module(name)
    for module in pkgutil.walk_packages(importlib.import_module("ecglens").__path__, "ecglens."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)


def forget_another_ecglens():
    """An installed wheel or an old project has an ecglens of its own, which the command must then import."""
    if PathFinder.find_spec("ecglens", sys.path).origin != sys.modules["ecglens"].__file__:
        for name in [name for name in sys.modules if name.partition(".")[0] == "ecglens"]:
            del sys.modules[name]


class Command(socketserver.StreamRequestHandler):
    def handle(self):
        for stream, descriptor in enumerate(socket.recv_fds(self.request, 1, 3)[1]):
            os.dup2(descriptor, stream)
        request = json.loads(self.rfile.readline())
        os.chdir(request["cwd"])
        os.environ.clear()
        os.environ.update(request["env"])
        sys.argv, sys.path[:], sys.executable = request["argv"], request["path"], request["executable"]
        forget_another_ecglens()
        exit_code = 0
        try:
            runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
        except SystemExit as stop:
            exit_code = stop.code or 0
        except BaseException:
            exit_code = traceback.format_exc()
        if isinstance(exit_code, str):
            print(exit_code, file=sys.stderr)
            exit_code = 1
        self.wfile.write(str(exit_code).encode())


class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    pass


if __name__ == "__main__":
    gc.disable()
    with Server(sys.argv[1], Command) as server:
        print("listening", flush=True)
        import_libraries_and_ecglens()
        speed_up_dvc_yaml()
        gc.freeze()
        gc.enable()
        server.serve_forever()
