"""Windows refuses to rename or replace what is open. Here that rule is imitated, by looking at the open files."""

from pathlib import Path

import h5py
import psutil
import pytest

import mcengine
from mcengine.output import files


@pytest.fixture(autouse=True)
def open_files_cannot_move(monkeypatch):
    def refusing(move):
        def checked(source, target):
            held = [Path(file.path) for file in psutil.Process().open_files()]
            if any(file.is_relative_to(Path(path).resolve()) for file in held for path in (source, target)):
                raise PermissionError(13, "Access is denied")
            return move(source, target)

        return checked

    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))
    monkeypatch.setattr(files, "_PATIENCE", 0.1)


def run(folder, replications=10, **options):
    return mcengine.run(lambda rng: {"x": rng.random()}, replications=replications, out=folder, jobs=1, **options)


def test_a_folder_is_set_aside(tmp_path):
    run(tmp_path / "run", seed=1)
    assert run(tmp_path / "run", seed=2, restart=True).seed == 2
    assert mcengine.load(tmp_path / "run.older-1").seed == 1


def test_a_reader_of_the_draws_gets_one_message_and_nothing_is_lost(tmp_path):
    first = run(tmp_path)
    with h5py.File(first.path), pytest.raises(OSError, match="another program has it open"):
        run(tmp_path, 20)
    assert mcengine.load(tmp_path).replications == 10
    assert mcengine.merge(tmp_path).replications == 20
