"""Finding a PUSCH: its allocation from the power of the subcarriers, and the rest from its reference signal."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.fourier import smooth_length
from inchannel.dsp.levels import power
from inchannel.phy.eutra.frame import SPACING_HZ, symbol_times_ts, symbols_per_subframe
from inchannel.phy.eutra_uplink.pusch import DMRS_SYMBOL, LEGAL_SIZES
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.testmodels.eutra_uplink import Pusch
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_uplink.dmrs_search import match_dmrs
from inchannel.verifier.eutra_uplink.lock import Lock, place_in_channel, plain_signal
from inchannel.verifier.eutra_uplink.method import FRAME_SLOTS, SLOT_S
from inchannel.verifier.eutra_uplink.symbols import WIDEST_TONE, Symbols, running_mean

# An interlace has ten resource blocks, 5 apart in 10 MHz and 10 apart in 20 MHz.
_INTERLACES = ((10, 5), (10, 10))
# An allocated subcarrier has at least this share of the strongest one's power: generously, then strictly.
_THRESHOLDS = (0.03, 0.25)
_LEAST_COHERENCE = 0.12


class Allocation(NamedTuple):
    """Resource blocks among the columns of `Symbols`."""

    first: int
    n_rb: int
    step: int

    @property
    def places(self) -> Ints:
        """The distance of each subcarrier from the lowest."""
        return (12 * self.step * np.arange(self.n_rb)[:, None] + np.arange(12)).ravel()


def _heaviest(weights: Real, shapes: list[tuple[int, int]], start: int) -> Allocation | None:
    """Return the allocation of one of some shapes whose subcarriers weigh most. `weights` begin at column `start`."""
    total = np.concatenate([[0], np.cumsum(weights)])
    best, most = None, -np.inf
    for n_rb, step in shapes:
        room = len(weights) - 12 * (step * (n_rb - 1) + 1) + 1
        if room > 0:
            if step == 1:
                sums = total[12 * n_rb :] - total[:room]
            else:
                sums = sliding_window_view(total[12:] - total[:-12], room)[:: 12 * step].sum(axis=0)
            first = int(sums.argmax())
            if sums[first] > most:
                best, most = Allocation(start + first, n_rb, step), sums[first]
    return best


def _allocations(symbols: Symbols, stated: Pusch, reach: int) -> Iterator[Allocation]:
    """Yield the allocations that the spectrum suggests."""
    profile, middle = symbols.profile, len(symbols.tones) // 2
    start = max(middle - reach, 0)
    inside = profile[start : middle + reach]
    floor, top = running_mean(profile, 6).min(), running_mean(inside, 12).max()
    own = [(stated.n_rb, stated.interlace_step)]
    shapes = [(size, 1) for size in LEGAL_SIZES] + list(_INTERLACES) + own
    levels = [max(np.sqrt(floor * top), share * top) for share in _THRESHOLDS]
    found = [_heaviest(np.log(inside / level), shapes, start) for level in dict.fromkeys(levels)]
    if stated.name != "PUSCH" or "n_rb" in stated.model_fields_set:
        found.append(_heaviest(np.log(inside), own, start))
    for each in dict.fromkeys(found):
        if each is not None:
            first, stop = each.first, each.first + int(each.places[-1]) + 1
            sides = (
                (profile[max(first - 8, 0) : first], profile[first : first + 8]),
                (profile[stop : stop + 8], profile[stop - 8 : stop]),
            )
            # A signal that runs on beyond these edges has some other allocation.
            if top < 4 * floor or all(not len(out) or out.min() < 0.6 * np.median(within) for out, within in sides):
                yield each


def _explained(rows: Complex, dmrs: Complex, places: Ints) -> float:
    """Return the energy in `rows` that the DMRS explains, with any delay in each slot."""
    spread = np.zeros((len(rows), smooth_length(2 * int(places[-1]) + 2)), np.complex64)
    spread[:, places] = rows * dmrs.conj()
    return float(power(scipy.fft.ifft(spread, norm="forward", overwrite_x=True)).max(axis=1).sum()) / len(places)


def _level_around(level: Real, symbol: int, per_slot: int) -> bool:
    """Tell whether a reference symbol lies among symbols as strong. The downlink's PSS, a chirp too, need not."""
    weakest = sliding_window_view(np.pad(level, 2, "edge"), 5).min(axis=1)[symbol::per_slot]
    own = level[symbol::per_slot]
    strong = own > 0.7 * own.max()
    return bool(np.median(weakest[strong] / own[strong]) > 0.5)


def _lock_on(
    symbols: Symbols, allocation: Allocation, stated: Pusch, request: Request, sample_rate_hz: float
) -> tuple[float, Lock] | None:
    """Look for the DMRS in one allocation, and return the energy that it explains with the lock."""
    places, prefix = allocation.places, symbols.cyclic_prefix
    place = place_in_channel(int(symbols.tones[allocation.first]), int(places[-1]) // 12 + 1, request, sample_rate_hz)
    if place is None:
        return None
    columns, per_slot = allocation.first + places, symbols_per_subframe(prefix) // 2
    values = symbols.values[:, columns[:300]]
    # The reference signal has a constant magnitude, whereas spread data is like noise.
    powers = power(values)
    level, square = powers.mean(axis=1, dtype=float), (powers**2).mean(axis=1, dtype=float)
    unevenness = [square[at::per_slot].sum() / ((level[at::per_slot] ** 2).sum() + 1e-60) for at in range(per_slot)]
    for symbol in np.argsort(unevenness).tolist():
        rows = symbols.values[symbol::per_slot][:, columns]
        match = match_dmrs(rows, places, stated, per_slot) if len(rows) else None
        if match is None:
            continue
        found: dict[str, Any] = {
            "bandwidth_mhz": place.bandwidth_mhz,
            "cyclic_prefix": prefix,
            "rb_offset": place.first_rb,
            "n_rb": allocation.n_rb,
            "interlace_step": allocation.step,
            "group_hopping": stated.group_hopping,
            "sequence_hopping": stated.sequence_hopping,
        } | match.fields
        plain = plain_signal("PUSCH", **found)
        dmrs = plain.dmrs()[(match.first_slot + np.arange(len(rows))) % FRAME_SLOTS]
        explained = _explained(rows, dmrs, places)
        if explained > max(_LEAST_COHERENCE, symbols.likeness / 4) * power(rows).sum() and _level_around(
            level, symbol, per_slot
        ):
            within_s = symbol_times_ts(prefix, 1)[0][DMRS_SYMBOL[prefix]] / TS_PER_SECOND
            frame_s = symbols.body_s[symbol] + match.delay / SPACING_HZ - within_s - match.first_slot * SLOT_S
            frequency_hz = symbols.frequency_hz + place.whole_offset * SPACING_HZ
            return explained, Lock("PUSCH", found, plain, float(frame_s), frequency_hz)
    return None


def find_pusch(symbols: Symbols, request: Request, reach: int, sample_rate_hz: float) -> Lock | None:
    """Return the PUSCH within `reach` subcarriers of the centre, or failing that anywhere."""
    stated = request.signal if isinstance(request.signal, Pusch) else plain_signal("PUSCH")
    tried: set[Allocation] = set()
    for each_reach in (reach, WIDEST_TONE):
        allocations = [each for each in _allocations(symbols, stated, each_reach) if each not in tried]
        tried.update(allocations)
        locks = [lock for each in allocations if (lock := _lock_on(symbols, each, stated, request, sample_rate_hz))]
        if locks:
            return max(locks, key=lambda each: each[0])[1]
    return None
