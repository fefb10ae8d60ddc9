import sys

import pytest

from tests.engine.processes import call, contents, write_study


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    sys.modules.pop("helper_module", None)
    return write_study(tmp_path / "study")


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The bytes of a serial run that nothing disturbed."""
    folder = tmp_path_factory.mktemp("unbroken")
    status, _, err = call("run", write_study(folder / "study"), "--out", folder / "run", "--jobs", 1)
    assert status == 0, err
    return contents(folder / "run")
