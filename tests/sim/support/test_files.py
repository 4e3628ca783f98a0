import os

import pytest

from fadecore.model import InputError
from fadecore.sim.support.files import Outputs


def write(path, text, **options):
    with Outputs(**options) as outputs:
        outputs.write(path, text)


def test_an_interruption_leaves_nothing_behind(tmp_path):
    write(tmp_path / "old", "old")
    with pytest.raises(KeyboardInterrupt), Outputs() as outputs:
        outputs.write(tmp_path / "old", "new")
        outputs.write(tmp_path / "deep" / "er" / "file", "new")
        raise KeyboardInterrupt
    assert [path.name for path in tmp_path.iterdir()] == ["old"]
    assert (tmp_path / "old").read_text() == "old"


def test_only_an_unchanged_result_is_replaced_unasked(tmp_path):
    path = tmp_path / "result"
    write(path, "first")
    write(path, "second")
    path.write_text("the user's edit")
    with pytest.raises(InputError, match="--force"):
        write(path, "third")
    write(path, "forced", force=True)
    assert path.read_text() == "forced"


def test_an_input_is_never_replaced_even_through_a_link(tmp_path):
    (tmp_path / "input").write_text("precious")
    (tmp_path / "link").symlink_to("input")
    with pytest.raises(InputError, match="is an input"):
        write(tmp_path / "link", "x", force=True, inputs=[tmp_path / "input"])


def test_folders_and_files_in_each_others_place_are_named(tmp_path):
    (tmp_path / "file").write_text("x")
    with pytest.raises(InputError, match="is a folder"):
        write(tmp_path, "x", force=True)
    with pytest.raises(InputError, match="a file is in the place of its folder"):
        write(tmp_path / "file" / "inside", "x")


def test_an_edit_that_keeps_the_length_is_noticed(tmp_path):
    write(path := tmp_path / "result", "bits = 16")
    written = path.stat().st_mtime
    path.write_text("bits = 18")
    os.utime(path, (written + 2, written + 2))  # some file systems keep only coarse times
    with pytest.raises(InputError, match="--force"):
        write(path, "bits = 16")


def test_even_force_removes_only_an_outdated_result_and_no_users_file(tmp_path):
    write(tmp_path / "result", "outdated")
    (tmp_path / "mine").write_text("precious")
    with Outputs(force=True) as outputs:
        for name in ("result", "mine"):
            outputs.remove_if_ours(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["mine"]
