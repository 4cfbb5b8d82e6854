"""Plans and round trips: the only place where truth meets measurement."""

from inchannel.selftest.checks import hold_against
from inchannel.selftest.running import assert_round_trip, run_plan

__all__ = ["assert_round_trip", "hold_against", "run_plan"]
