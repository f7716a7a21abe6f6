import errno
import subprocess
import sys

import pytest

from calibgym.errors import CalibgymError
from calibgym.files import FolderInUseError, check_new_folder, locked

HOLDER = """
import pathlib, sys
from calibgym.files import locked
with locked(pathlib.Path(sys.argv[1])):
    print(flush=True)
    input()
"""


def test_a_second_run_is_refused_until_the_first_is_killed(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        for _ in range(2):  # a refusal leaves the lock as it was
            with pytest.raises(FolderInUseError, match="in use by another run"), locked(tmp_path):
                pass
        holder.kill()
    check_new_folder(tmp_path)
    with locked(tmp_path):
        pass


def test_one_process_cannot_hold_a_folder_twice(tmp_path):
    with locked(tmp_path), pytest.raises(FolderInUseError), locked(tmp_path):
        pass


def test_only_what_the_run_wrote_is_left(tmp_path):
    with locked(tmp_path / "a" / "b"):
        check_new_folder(tmp_path / "a" / "b")
    assert list(tmp_path.iterdir()) == []
    with locked(tmp_path / "a"):
        (tmp_path / "a" / "result").touch()
    assert [path.name for path in (tmp_path / "a").iterdir()] == ["result"]


@pytest.mark.parametrize("out", ["file", "file/below"])
def test_a_file_is_no_folder(tmp_path, out):
    (tmp_path / "file").touch()
    with pytest.raises(CalibgymError, match="file is a file, not a folder"), locked(tmp_path / out):
        pass


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_file_system_without_locks_is_used_with_a_warning(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.warns(UserWarning, match="cannot be locked"), locked(tmp_path / "a"):
        (tmp_path / "a" / "result").touch()
    assert [path.name for path in (tmp_path / "a").iterdir()] == ["result"]
