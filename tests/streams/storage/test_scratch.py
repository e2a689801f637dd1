import subprocess
import sys
import tempfile

from streams.storage.scratch import worker_folder

KILLED = """
import os, signal
from streams.storage.scratch import worker_folder
with worker_folder() as folder:
    (folder / "patterns.sqlite").touch()
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_the_next_worker_removes_a_killed_ones_folder_and_no_other(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", None)
    with worker_folder() as first:
        subprocess.run([sys.executable, "-c", KILLED], check=False)
        assert len(list(tmp_path.iterdir())) == 2
        with worker_folder() as second:
            assert set(tmp_path.iterdir()) == {first, second}
    assert not list(tmp_path.iterdir())
