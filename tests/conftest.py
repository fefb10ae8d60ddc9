import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(20111)


@pytest.fixture
def external():
    """The folder of data and other software's results that may not be redistributed."""
    if not os.environ.get("MCENGINE_TEST_DATA"):
        pytest.skip("MCENGINE_TEST_DATA is not set")
    return Path(os.environ["MCENGINE_TEST_DATA"])


@pytest.fixture
def cli(capfd):
    """Run the command line in this process; returns (status, stdout, stderr)."""
    from mcengine.cli import main

    def call(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capfd.readouterr())

    return call


@pytest.fixture
def refused(cli):
    """Check that a command gives status 2, nothing on stdout and one line; returns the line."""

    def call(*arguments):
        status, out, err = cli(*arguments)
        lines = [line for line in err.splitlines() if not line.startswith(("Compiling", "warning:"))]
        assert (status, out, len(lines)) == (2, "", 1), err
        return lines[0]

    return call
