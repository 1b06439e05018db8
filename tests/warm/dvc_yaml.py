"""Make DVC read and write YAML faster, which otherwise takes it longer than the tiny stages take to run.

For each stage, DVC parses params.yaml several times, and rewrites the whole lock with a parser that keeps comments.
"""

import pickle
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import dvc.dvcfile
from dvc.utils.serialize import _yaml

_parse_yaml, _modify_yaml = _yaml.parse_yaml, _yaml.modify_yaml
_last_written = {}  # the text of the lock, and its pickled contents


@cache
def _pickled_contents(text, path):
    return pickle.dumps(_parse_yaml(text, path))


def _parse_each_text_once(text, path, typ="safe"):
    return pickle.loads(_pickled_contents(text, path)) if typ == "safe" else _parse_yaml(text, path, typ)


@cache
def _text_of_stage(name, pickled_entry):
    return _yaml.dumps_yaml({"stages": {name: pickle.loads(pickled_entry)}}).removeprefix("stages:\n")


@contextmanager
def _modify_only_changed_stages(path, fs=None):
    if not path.endswith("dvc.lock"):
        with _modify_yaml(path, fs=fs) as data:
            yield data
        return
    text = Path(path).read_text("utf-8") if Path(path).exists() else ""
    lock = pickle.loads(_last_written.pop(text, None) or _pickled_contents(text, path))
    yield lock
    entries = [_text_of_stage(name, pickle.dumps(entry)) for name, entry in lock["stages"].items()]
    text = _yaml.dumps_yaml({key: value for key, value in lock.items() if key != "stages"}) + "stages:\n"
    text += "".join(entries)
    _last_written[text] = pickle.dumps(lock)
    Path(path).write_text(text, "utf-8")


def speed_up_dvc_yaml():
    _yaml.parse_yaml = _parse_each_text_once
    dvc.dvcfile.modify_yaml = _modify_only_changed_stages
