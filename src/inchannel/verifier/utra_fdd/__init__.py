"""The analyser of UTRA FDD, downlink and uplink (TS 25.141 annex E)."""

from functools import partial

import numpy as np
from pydantic import Field

from inchannel.dsp.levels import power
from inchannel.errors import NoLockError
from inchannel.phy.utra import fdd
from inchannel.results import Result
from inchannel.testmodels.utra_fdd.signals import ChannelTable, ReferenceChannel
from inchannel.verifier.common.readings import holds
from inchannel.verifier.common.request import Request
from inchannel.verifier.utra.analysis import CHOICES, PowerOptions, run_test
from inchannel.verifier.utra.chips import SEARCH_HZ, Chips, find_chips
from inchannel.verifier.utra.limits import Limits
from inchannel.verifier.utra.measure import Sighting
from inchannel.verifier.utra.receiver import longest_span_s
from inchannel.verifier.utra_fdd.downlink_channels import identify_downlink
from inchannel.verifier.utra_fdd.downlink_search import Cell, find_by_cpich, find_by_payload, find_by_sch
from inchannel.verifier.utra_fdd.uplink import Phone, find_uplink, identify_uplink
from inchannel.waveform import Waveform

__all__ = ["CHOICES", "Options", "analyse", "span_s"]


class Options(PowerOptions):
    """What the maker declared."""

    declared_cpich_power_dbm: float | None = Field(None, description="The CPICH power that the cell broadcasts.")


def span_s(request: Request) -> float:
    """Return the stretch that holds 15 whole slots wherever it starts."""
    return longest_span_s(fdd.FRAMING)


def analyse(capture: Waveform, request: Request) -> Result:
    """Find the signal, and run the global in-channel test on it."""
    found = _search(find_chips(capture, fdd.CHIP_RATE_HZ), request)
    if found is None:
        raise NoLockError(
            f"{holds(capture)} with a 3.84 Mcps chip clock, but no P-CPICH, SCH or DPCCH of UTRA FDD. "
            f"Check that the carrier lies within {SEARCH_HZ / 1e3:g} kHz of the centre, or give its offset."
        )
    uplink = isinstance(found, Phone)
    identify = partial(identify_uplink if uplink else identify_downlink, request, found.scrambling_code)
    return run_test(
        capture,
        request,
        Sighting(fdd.FRAMING, found.lock, found.pilot, identify),
        Limits("fdd_uplink" if uplink else "fdd_downlink", request.settings),
        "TS 25.141 annex E",
    )


def _search(chips: Chips, request: Request) -> Cell | Phone | None:
    """Try the quick searches first. Only a downlink without an SCH needs every scrambling code tried."""
    if isinstance(request.signal, ReferenceChannel) and (phone := find_uplink(chips)):
        return phone
    if isinstance(request.signal, ChannelTable) and (cell := find_by_payload(chips, request.signal)):
        return cell
    likely = (request.given("scrambling_code") or 0) % fdd.PRIMARY_CODES
    found = (
        find_by_cpich(chips, [likely]) or find_by_sch(chips, 0.0) or find_uplink(chips) or find_by_sch(chips, SEARCH_HZ)
    )
    if found or _is_in_bursts(chips):
        return found
    return find_by_cpich(chips, range(fdd.PRIMARY_CODES))


def _is_in_bursts(chips: Chips) -> bool:
    powers = power(chips.values[: len(chips.values) // 256 * 256]).reshape(-1, 256).mean(axis=1)
    return bool(np.quantile(powers, 0.3) < 0.3 * np.quantile(powers, 0.8))
