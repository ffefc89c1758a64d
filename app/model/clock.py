"""The time of day. Whoever needs it is given a clock, so that a test can set it."""

import time
from collections.abc import Callable

Clock = Callable[[], float]  # seconds since the epoch
DAY_S = 86_400

system_clock: Clock = time.time
