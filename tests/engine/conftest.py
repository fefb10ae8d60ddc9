import sys

import pytest

from mcengine.engine import completion
from mcengine.engine.checks import verification
from mcengine.engine.checks.verification import Verifier
from mcengine.engine.execution.task import replicate
from tests.engine.processes import call, contents, write_study


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    sys.modules.pop("helper_module", None)
    return write_study(tmp_path / "study")


@pytest.fixture
def unchecked(monkeypatch):
    """No replication is computed twice as a check, so that calls can be counted."""
    monkeypatch.setattr(Verifier, "replay", lambda *_: None)
    monkeypatch.setattr(Verifier, "glance", lambda *_: None)
    for module in (verification, completion):
        monkeypatch.setattr(module, "rehearse", replicate)


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The bytes of a serial run that nothing disturbed."""
    folder = tmp_path_factory.mktemp("unbroken")
    status, _, err = call("run", write_study(folder / "study"), "--out", folder / "run", "--jobs", 1)
    assert status == 0, err
    return contents(folder / "run")
