import os
import stat

import pytest

from netweft import InputError
from netweft.files import check_outputs, write_atomically
from netweft.text import printable


def test_a_failed_write_keeps_the_old_file_and_leaves_no_draft(tmp_path, monkeypatch):
    target = tmp_path / "plan.json"
    target.write_text("old")

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(target, "new")
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "old"


def test_links_and_modes_are_kept_but_a_private_file_is_always_0600(tmp_path):
    target, link = tmp_path / "real", tmp_path / "link"
    target.touch()
    target.chmod(0o640)
    link.symlink_to(target)
    write_atomically(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("new", 0o640)
    write_atomically(target, b"key", private=True)
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(pipe, "through")
    assert os.read(reader, 99) == b"through"
    os.close(reader)


def test_two_outputs_may_not_be_one_file(tmp_path):
    with pytest.raises(InputError, match="something else"):
        check_outputs([tmp_path / "a", None, f"{tmp_path}/./a"])


def test_control_characters_are_spelt_out_and_letters_are_not():
    assert printable("Zürich\x1b[2J\n\u202e") == "Zürich\\x1b[2J\\n\\u202e"
