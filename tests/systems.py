"""The one way for a test to say that it needs a kind of operating system."""

import os
import sys

import pytest

_HERE = {"POSIX": os.name == "posix", "Linux": sys.platform == "linux"}


def needs(system, what):
    return pytest.mark.skipif(not _HERE[system], reason=f"needs {system}, for {what}")


SIGNALS = needs("POSIX", "signals")
FORKED_WORKERS = needs("Linux", "workers that are forks, and so inherit what the test has patched")
