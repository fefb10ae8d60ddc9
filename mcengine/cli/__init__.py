"""The command line: arguments in, text or JSON out. Commands import what they need when they run."""

from mcengine.cli.application import main

__all__ = ["main"]
