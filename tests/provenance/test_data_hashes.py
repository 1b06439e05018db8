from ecglens.provenance.data_hashes import added_md5, path_md5
from tests.support import run


def test_a_folder_has_the_hash_that_dvc_gives_it(tmp_path):
    for name in ("a.csv", "labels.csv", "é/b.dat", "é.dat", "old/c.dat"):
        (tmp_path / "db" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "db" / name).write_bytes(b"1\r\n")
    (tmp_path / ".dvcignore").write_text("*.csv\n!labels.csv\nold/\n")
    run("bash", "-ec", "dvc init -q --no-scm; dvc add -q db", cwd=tmp_path)
    (tmp_path / "db/dangling").symlink_to("nowhere")
    assert path_md5(tmp_path, "db") == added_md5(tmp_path, "db")
    (tmp_path / "db/labels.csv").write_bytes(b"2\r\n")
    assert path_md5(tmp_path, "db") != added_md5(tmp_path, "db")
