import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from wecbench import InputError
from wecbench.files.access import write_file


def test_a_link_and_its_files_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.write_text("old")
    real.chmod(0o600)
    link.symlink_to(real)
    write_file(link, "new")
    assert (link.is_symlink(), real.read_text()) == (True, "new")
    assert stat.S_IMODE(real.stat().st_mode) == 0o600
    assert len(list(tmp_path.iterdir())) == 2


def test_a_pipe_is_written_into_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_file(pipe, "text")
        assert (reader.read(), pipe.is_fifo()) == ("text", True)


def test_the_longest_name_is_written_and_a_longer_one_refused(tmp_path):
    longest = "a" * os.pathconf(tmp_path, "PC_NAME_MAX")
    write_file(tmp_path / longest, "text")
    with pytest.raises(InputError, match="too long"):
        write_file(tmp_path / f"{longest}a", "text")
    assert [each.name for each in tmp_path.iterdir()] == [longest]


def test_threads_writing_into_one_folder_keep_their_files_apart(tmp_path):
    names = [str(number) for number in range(200)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda name: write_file(tmp_path / name, name), names))
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {n: n for n in names}
