"""A released path of `papers.reproduction`."""

from mcengine.papers.reproduction import Reproduction as Reproduction
from mcengine.papers.reproduction import reproduce as reproduce
