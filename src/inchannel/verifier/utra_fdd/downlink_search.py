"""Finding a downlink's frame, scrambling code and frequency, from its P-CPICH or from its SCH."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from inchannel.arrays import Complex
from inchannel.dsp.fourier import long_fft, long_ifft, smooth_length, strongest_frequency
from inchannel.dsp.levels import mean_power, power
from inchannel.dsp.resample import fold
from inchannel.phy.utra import fdd
from inchannel.phy.utra.spreading import EIGHTH_TURN, despread, ovsf_codes
from inchannel.testmodels.utra_fdd.signals import Downlink
from inchannel.verifier.utra.chips import Chips, Lock

_SYMBOL = 256
_PEAK_OVER_NOISE = 28
"""Noise reaches this at one of the 20 million codes and timings in one capture of 70,000."""
_STEADY = 0.7
_SCH_STEP_HZ = 7500


@dataclass(frozen=True, eq=False)
class Cell:
    """A downlink that was found."""

    scrambling_code: int
    lock: Lock
    pilot: Complex
    """[slot, chip]: the P-CPICH, or without one whatever else the cell was found by."""


def _timings(chips: Chips, frames: Iterable[Complex]) -> Iterator[int | None]:
    """Yield for each known frame of chips where it starts, or None if it is not there.

    Each chip is multiplied by the one a symbol earlier. That removes the frequency offset, and leaves coherent only
    what is known: of a scrambling code, the P-CPICH, because its symbols are all alike.
    """
    products = np.zeros(len(chips.values), np.complex64)
    products[_SYMBOL:] = chips.values[_SYMBOL:] * chips.values[:-_SYMBOL].conj()
    threshold = _PEAK_OVER_NOISE * float(power(products).sum())
    spectrum = long_fft(fold(products, fdd.FRAME_CHIPS))
    for frame in frames:
        known = frame * np.roll(frame, _SYMBOL).conj()
        match = power(long_ifft(spectrum * long_fft(known).conj()))
        first_chip = int(np.argmax(match))
        yield first_chip if match[first_chip] > threshold * np.vdot(known, known).real / len(known) else None


def find_by_cpich(chips: Chips, codes: Sequence[int]) -> Cell | None:
    """Try scrambling codes in turn, at every timing."""
    for code, first_chip in zip(codes, _timings(chips, map(fdd.downlink_scrambling, codes)), strict=True):
        if first_chip is not None and (cell := _with_cpich(chips, code, first_chip)):
            return cell
    return None


def find_by_payload(chips: Chips, signal: Downlink) -> Cell | None:
    """Look for a signal by all of its chips, which needs no pilot but does need its payload."""
    slots = signal.composition().slots()
    [first_chip] = _timings(chips, [slots.reshape(-1)])
    if first_chip is None:
        return None
    frequency_hz = chips.pilot_frequency_hz(slots.reshape(-1), first_chip)
    known = chips.repeated(slots.reshape(-1), first_chip)
    if abs(np.vdot(known, chips.centred(frequency_hz))) ** 2 < 0.4 * power(known).sum() * power(chips.values).sum():
        return None
    return Cell(signal.scrambling_code, chips.lock(first_chip, frequency_hz), slots)


def _common_symbols(chips: Chips, centred: Complex, code: int, first_chip: int) -> Complex:
    """Return the symbols [symbol, 2] on the codes of the P-CPICH and the P-CCPCH."""
    descrambled = (centred * chips.repeated(fdd.downlink_scrambling(code), first_chip).conj())[first_chip % _SYMBOL :]
    return despread(descrambled[: len(descrambled) // _SYMBOL * _SYMBOL], ovsf_codes(_SYMBOL)[:2])


def _with_cpich(chips: Chips, code: int, first_chip: int) -> Cell | None:
    """Return the cell if a steady pilot is there."""
    pilot = fdd.downlink_scrambling(code) * np.complex64(EIGHTH_TURN)
    frequency_hz = chips.pilot_frequency_hz(pilot, first_chip)
    symbols = _common_symbols(chips, chips.centred(frequency_hz), code, first_chip)[:, 0]
    strong = mean_power(symbols) > 3 * mean_power(chips.values) / _SYMBOL
    if not strong or np.vdot(symbols[:-1], symbols[1:]).real < _STEADY * power(symbols[1:]).sum():
        return None
    # Whole symbols are free of the other channels, but for the first of each slot, on which the SCH lies.
    clear = np.flatnonzero((np.arange(len(symbols)) - first_chip // _SYMBOL) % (fdd.SLOT_CHIPS // _SYMBOL))
    frequency_hz += strongest_frequency(symbols[clear], clear) * chips.rate_hz / _SYMBOL
    return Cell(code, chips.lock(first_chip, frequency_hz), pilot.reshape(fdd.SLOTS, -1))


def find_by_sch(chips: Chips, reach_hz: float) -> Cell | None:
    """Search as a phone does: slots from the P-SCH, frame and code group from the S-SCH, then the group's codes."""
    slot_start, rough_hz = _slot_timing(chips, reach_hz)
    starts = np.arange(slot_start, len(chips.values) - fdd.SCH_CHIPS + 1, fdd.SLOT_CHIPS)
    if len(starts) < 3:
        return None
    heard = power(chips.centred(rough_hz)[starts[:, None] + np.arange(fdd.SCH_CHIPS)] @ fdd.sync_codes()[1].conj().T)
    allocation = np.array(fdd.table("ssc_allocation")["groups"]) - 1
    order = np.arange(len(starts))
    scores = heard[order, allocation[:, (np.arange(fdd.SLOTS)[:, None] + order) % fdd.SLOTS]].sum(axis=-1)
    group, first_slot = (int(each) for each in np.unravel_index(np.argmax(scores), scores.shape))
    first_chip = slot_start - first_slot * fdd.SLOT_CHIPS
    codes = range(group * fdd.CODES_PER_GROUP, (group + 1) * fdd.CODES_PER_GROUP)
    pilot = fdd.FRAMING.join(np.zeros((fdd.SLOTS, fdd.SLOT_CHIPS), np.complex64), fdd.sch(codes[0]).sum(axis=1))
    frequency_hz = chips.pilot_frequency_hz(pilot.reshape(-1), first_chip)
    centred = chips.centred(frequency_hz)
    symbols = np.array([_common_symbols(chips, centred, code, first_chip) for code in codes])
    # With a wrong scrambling code these two channelisation codes hold a 256th of the power each, as all others do.
    excess = power(symbols).mean(axis=(1, 2)) * _SYMBOL / mean_power(centred) - 1
    if excess.max() < 12 / np.sqrt(symbols[0].size):
        return None
    code = codes[int(np.argmax(excess))]
    return _with_cpich(chips, code, first_chip) or Cell(code, chips.lock(first_chip, frequency_hz), pilot)


def _slot_timing(chips: Chips, reach_hz: float) -> tuple[int, float]:
    """Return the chip at which the P-SCH matches best, within a slot, and the frequency offset at which it does."""
    size = smooth_length(len(chips.values) + fdd.SCH_CHIPS)
    spectrum = scipy.fft.fft(chips.values, size)
    code = scipy.fft.fft(fdd.sync_codes()[0], size).conj()
    shifts = np.rint(np.arange(-reach_hz, reach_hz + 1, _SCH_STEP_HZ) / chips.rate_hz * size).astype(int)
    matches = scipy.fft.ifft(np.array([np.roll(spectrum, -shift) for shift in shifts]) * code, overwrite_x=True)
    folded = fold(power(matches[:, : len(chips.values)]), fdd.SLOT_CHIPS)
    best, start = np.unravel_index(np.argmax(folded), folded.shape)
    return int(start), float(shifts[best] * chips.rate_hz / size)
