"""A released path of `methods.split.result`."""

from mcengine.methods.split.result import AtSplit as AtSplit
from mcengine.methods.split.result import SplitTest as SplitTest
