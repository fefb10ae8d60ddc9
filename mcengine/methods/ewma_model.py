"""A released path of `methods.ewma.model`."""

from mcengine.methods.ewma.model import EWMA as EWMA
from mcengine.methods.ewma.model import EWMAFit as EWMAFit
from mcengine.methods.ewma.model import Forecasts as Forecasts
