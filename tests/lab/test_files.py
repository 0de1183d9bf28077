import subprocess
import sys

from lab.files import write_file

KILLED = """
import os, pathlib, sys
from lab.files import write_file
pathlib.Path.replace = lambda *_: os._exit(0)
write_file(sys.argv[1], "half")
"""


def test_writing_a_file_again_removes_the_draft_of_a_killed_process(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, tmp_path / "a[1].cir"], check=True)
    (draft,) = tmp_path.iterdir()
    other = write_file(tmp_path / "b.cir", "other")
    assert draft.exists()  # it could be that of a process that is still writing
    whole = write_file(tmp_path / "a[1].cir", "whole")
    assert set(tmp_path.iterdir()) == {whole, other}
