import errno
import json

import numpy as np
import pandas as pd
import pytest

from ecglens.core.errors import EcglensError, clear_exit
from ecglens.core.files import read_array, read_table, staged, write_arrays, write_table
from ecglens.core.saved import read_saved_model, save_model


def test_a_full_disk_keeps_the_old_output_and_says_so(tmp_path, capsys):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "old").touch()
    with pytest.raises(SystemExit, match="1"), clear_exit(), staged(tmp_path / "out", folder=True) as draft:
        (draft / "new").touch()
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == ["out", "old"]
    assert f"{tmp_path / 'out'}: the disk is full" in capsys.readouterr().err


def test_text_is_no_formula_and_comes_back_unchanged(tmp_path):
    names = ["=1+1", "-x", "@a", "'quoted", "007", "NA", 'a,"b"\nc']
    write_table(tmp_path / "t.csv", pd.DataFrame({"record": names, "value": -1.5}))
    assert (tmp_path / "t.csv").read_text().splitlines()[1:4] == ["'=1+1,-1.5", "'-x,-1.5", "'@a,-1.5"]
    assert read_table(tmp_path / "t.csv")["record"].tolist() == names


def test_batches_stack_into_one_array(tmp_path):
    values = np.arange(3000, dtype=np.float32).reshape(1000, 3)
    write_arrays(tmp_path, ({"a": part} for part in np.array_split(values, 7)))
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), values)


@pytest.mark.parametrize("kept", [0, 5, 60, 200])
def test_a_truncated_array_is_refused_by_name(tmp_path, kept):
    path = tmp_path / "a.npy"
    np.save(path, np.zeros(100))
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(EcglensError, match=r"a\.npy is damaged"):
        read_array(path)


class _Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_pickle_is_never_run(tmp_path):
    np.save(tmp_path / "a.npy", np.array([_Trap(tmp_path / "ran")], object), allow_pickle=True)
    save_model(tmp_path, {}, {"w": np.ones(3)})
    (tmp_path / "weights.safetensors").write_bytes((tmp_path / "a.npy").read_bytes())
    with pytest.raises(EcglensError, match=r"a\.npy"):
        read_array(tmp_path / "a.npy")
    with pytest.raises(EcglensError, match=r"weights\.safetensors is missing or damaged"):
        read_saved_model(tmp_path)
    assert not (tmp_path / "ran").exists()


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    save_model(tmp_path, {}, {"w": np.ones(3)})
    card = json.loads((tmp_path / "model.json").read_text())
    (tmp_path / "model.json").write_text(json.dumps(card | {"format_version": 99}))
    with pytest.raises(EcglensError, match=r"format_version 99.*Upgrade"):
        read_saved_model(tmp_path)


def test_a_column_title_is_never_a_formula(tmp_path):
    write_table(tmp_path / "a.csv", pd.DataFrame({"=x": [1]}))
    assert (tmp_path / "a.csv").read_text() == "'=x\n1\n"
    assert list(read_table(tmp_path / "a.csv")) == ["=x"]
