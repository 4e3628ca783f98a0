import pytest

from fadecore.boards.programming import program
from fadecore.boards.registry import BOARDS
from fadecore.model import ToolError

WRITTEN = "Parse file DONE\nErasing: [====] 100.00%\nDone\nWriting: [====] 100.00%\nDone\n"


def load(folder, printed):
    """Through a stand-in for openFPGALoader, which repeats its arguments and exits with 0."""
    loader = folder / "loader"
    loader.write_text(f'#!/bin/sh\necho "$@" | tee "{folder}/arguments"\necho "{printed}"')
    loader.chmod(0o755)
    program(str(loader), BOARDS["icebreaker"], folder / "failed error.bin")


@pytest.mark.parametrize(
    ("printed", "quoted"),
    [
        (WRITTEN + "Wait for CDONE FAIL", "CDONE FAIL"),
        (WRITTEN + "\x1b[31mFail\x1b[0m", "Fail"),
        (WRITTEN + "Verification failed at 256\nWait for CDONE DONE", "failed at 256"),
        ("Error: block protection is set\nWait for CDONE DONE", "block protection"),
    ],
)
def test_a_flash_that_only_prints_its_failure_is_an_error(tmp_path, printed, quoted):
    with pytest.raises(ToolError, match=quoted):
        load(tmp_path, printed)


def test_a_good_flash_is_read_back_and_passes_whatever_the_file_is_called(tmp_path):
    load(tmp_path, WRITTEN + "Wait for CDONE DONE")
    assert "-b ice40_generic --verify" in (tmp_path / "arguments").read_text()
