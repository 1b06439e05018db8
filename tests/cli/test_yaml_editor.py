import copy
import difflib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ruamel.yaml import YAML

from ecglens.cli.project.yaml_editor import YamlEditor, edit_params
from ecglens.core.errors import EcglensError
from tests.support import ROOT

TEXT = """\
# Überschrift
seed: 0  # mine

segment:
  a:  # first
    rate: 1e-5
    classes:
      - {name: N}
    note: >-
      two
      lines

  # about b
  b: {x: 1,
      y: [1, 2]}  # wrapped

train: {}  # none yet
select:
"""


def edited(text, change):
    editor = YamlEditor(text)
    change(editor)
    return editor.text()


@pytest.mark.parametrize(
    ("keys", "value", "old", "new"),
    [
        (("seed",), 7, "seed: 0", "seed: 7"),
        (("segment", "b", "y"), [3], "[1, 2]", "[3]"),
        (("segment", "b", "z"), "a: b", "2]}", '2], z: "a: b"}'),
        (("segment", "a", "note"), "one", ">-\n      two\n      lines", "one"),
        (("segment", "a", "classes"), [], "classes:\n      - {name: N}", "classes: []"),
        (("segment", "a", "length"), 5, "lines\n", "lines\n    length: 5\n"),
        (("segment", "c"), {"x": "1"}, "# wrapped\n", '# wrapped\n  c: {x: "1"}\n'),
        (("train", "a"), {"x": 1}, "train: {}  # none yet\n", "train:  # none yet\n  a: {x: 1}\n"),
        (("select", "a"), {"x": 1}, "select:\n", "select:\n  a: {x: 1}\n"),
        (("embed", "a"), {"x": 1}, "select:\n", "select:\n\nembed:\n  a: {x: 1}\n"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_setting_a_value_changes_only_its_own_text(keys, value, old, new, line_end):
    found = edited(TEXT.replace("\n", line_end), lambda editor: editor.set(keys, value))
    assert found == TEXT.replace(old, new).replace("\n", line_end)


def test_removing_the_last_entry_leaves_an_empty_mapping_and_the_comments_around_it():
    found = edited(TEXT, lambda editor: editor.merge({"segment": {"a": None, "b": None, "absent": None}}))
    assert found == "# Überschrift\nseed: 0  # mine\n\nsegment: {}\n\n  # about b\n\ntrain: {}  # none yet\nselect:\n"


@pytest.mark.parametrize(
    ("text", "overlay", "expected"),
    [
        ('r:  # all\n  - a  # first\n  # - b\n  - "c #d"\n', {"r": ["e"]}, "# first\n# - b\nr: [e]  # all\n"),
        ("s:\n  r: [a,  # first\n      b]\n", {"s": {"r": ["c"]}}, "s:\n  # first\n  r: [c]\n"),
        ("s: {x: 1,\n  # about y\n  y: 2}\n", {"s": {"x": None}}, "s: {\n  # about y\n  y: 2}\n"),
        (
            "a: &a {x: 1}\nb:\n  <<: *a  # as in a\n  y: 2\n",
            {"a": {"x": 3}},
            "a: &a {x: 3}\nb:\n  # as in a\n  {x: 1, y: 2}\n",
        ),
        ("seed: 0\n", {"mix": {"absent": None}}, "seed: 0\n"),
        ("v: {a: 1}\n", {"v": {"labels": {"O": None}}}, "v: {a: 1, labels: {O: null}}\n"),
    ],
)
def test_a_preset_keeps_the_comments_and_adds_no_section_to_remove_from(text, overlay, expected):
    assert edited(text, lambda editor: editor.merge(overlay)) == expected


def test_a_layout_that_cannot_be_edited_is_refused_clearly():
    with pytest.raises(EcglensError, match="Make the change by hand"):
        edited("a: !!map\n  x: 1\n", lambda editor: editor.remove(("a", "x")))


def test_an_edit_keeps_the_files_permissions(tmp_path):
    (path := tmp_path / "params.yaml").write_text("seed: 0\n")
    path.chmod(0o660)
    with edit_params(tmp_path) as editor:
        editor.set(["seed"], 1)
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("seed: 1\n", 0o660)


def test_a_copied_entry_keeps_its_comments_at_the_new_indentation():
    found = edited("segment:\n    z: 1", lambda editor: editor.copy_from(YamlEditor(TEXT), ("segment", "b")))
    assert found == "segment:\n    z: 1\n    b: {x: 1,\n        y: [1, 2]}  # wrapped\n"


@pytest.mark.parametrize("user", ["a", "b", "c"])
def test_a_block_shared_through_an_anchor_changes_for_one_user_only(user):
    text = "s:\n  a: &shared\n    x: 1\n  b: *shared\n  c:\n    <<: *shared\n"
    values = {name: {"x": 1} for name in "abc"}
    assert YAML().load(edited(text, lambda editor: editor.set(("s", user, "x"), 2)))["s"] == values | {user: {"x": 2}}
    del values[user]
    assert YAML().load(edited(text, lambda editor: editor.remove(("s", user))))["s"] == values


def test_four_values_change_four_lines_of_the_real_file():
    text = (ROOT / "params.yaml").read_text()
    overlay = {
        "seed": 1,
        "segment": {"ventricular": {"length": 576}},
        "encode": {"ventricular": {"size": 24}},
        "split": {"ventricular": {"folds": 5}},
    }
    changes = difflib.ndiff(text.splitlines(), edited(text, lambda editor: editor.merge(overlay)).splitlines())
    assert sorted(line[0] for line in changes if line[0] in "+-") == ["+"] * 4 + ["-"] * 4


KEYS = st.lists(st.sampled_from(["segment", "train", "select", "a", "b", "x", "y", "classes"]), min_size=1, max_size=3)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=8), inner, max_size=3),
)


@given(st.lists(st.tuples(KEYS, st.booleans(), VALUES), max_size=8))
def test_any_edits_give_the_same_values_as_editing_a_dictionary(edits):
    editor, expected = YamlEditor(TEXT), YAML(typ="safe").load(TEXT)
    for keys, removes, value in edits:
        parent = expected
        for key in keys[:-1]:
            if not removes and not isinstance(parent.get(key), dict):
                parent[key] = {}
            parent = parent[key] if isinstance(parent.get(key), dict) else {}
        if removes:
            editor.remove(keys)
            parent.pop(keys[-1], None)
        else:
            editor.set(keys, value)
            parent[keys[-1]] = copy.deepcopy(value)
    assert YAML(typ="safe", pure=True).load(editor.text()) == expected


def test_an_error_during_an_edit_leaves_the_file_alone(tmp_path):
    (tmp_path / "params.yaml").write_bytes(TEXT.encode())
    with pytest.raises(KeyboardInterrupt), edit_params(tmp_path) as editor:
        editor.set(["seed"], 1)
        raise KeyboardInterrupt
    assert (tmp_path / "params.yaml").read_bytes() == TEXT.encode()
