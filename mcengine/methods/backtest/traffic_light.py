"""The Basel Committee's zones."""

from scipy import special

from mcengine.arrays import Flags
from mcengine.methods.backtest.result import TrafficLight

_BASEL_DAYS = 250


def traffic_light(hits: Flags, level: float) -> TrafficLight:
    recent = hits[-_BASEL_DAYS:]
    count = int(recent.sum())
    probability = float(special.bdtr(count, len(recent), level))
    # In a very short sample even no hit has a probability above 95%.
    if probability < 0.95 or not count:
        zone = "green"
    elif probability < 0.9999:
        zone = "yellow"
    else:
        zone = "red"
    return TrafficLight(zone=zone, observations=len(recent), hits=count, probability=probability)
