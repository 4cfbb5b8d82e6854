"""Finding the uplink reference channel: its frame, and its scrambling code among 16 million, without trying them.

Within a pair of chips neither channel changes, so the second chip over the first depends on the scrambling code
alone. That ratio is one bit, and the bits are linear in the states of the code's two shift registers.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from inchannel.arrays import Bits, Complex, Ints, Real, frozen
from inchannel.dsp.fourier import long_fft, long_ifft
from inchannel.dsp.levels import power
from inchannel.dsp.resample import fold
from inchannel.phy.utra import fdd
from inchannel.testmodels.utra_fdd.signals import REFERENCE_CHANNEL, ReferenceChannel
from inchannel.verifier.common.request import Request
from inchannel.verifier.utra.chips import Chips, Lock
from inchannel.verifier.utra.domain import code_powers
from inchannel.verifier.utra.measure import Identity

_PAIRS = fdd.FRAME_CHIPS // 2
_STATE_BITS = 25
_PEAK_OVER_NOISE = 7
_EQUATIONS = 100
_STRAY_SHARE = 0.05
_STRAY_CODE_SHARE = 0.01
"""Unless the signal was named, one code above this share may be a channel, such as an HS-DPCCH, and is not failed."""


@dataclass(frozen=True, eq=False)
class Phone:
    """An uplink that was found."""

    scrambling_code: int
    lock: Lock
    pilot: Complex
    """[slot, chip]: the pilot bits of the DPCCH."""


def _pair_bits(first: Bits, second: Bits) -> Bits:
    return first[..., 0::2] ^ first[..., 1::2] ^ second


@cache
def _x_basis() -> Bits:
    """Return what each bit of the x register's state adds to the pairs' bits."""
    return frozen(_pair_bits(*fdd.uplink_x_bits(np.eye(_STATE_BITS, dtype=np.uint8))))


def _without_x(signs: Real) -> Real:
    """Cancel the x register by its own recurrence. What is left is the same for every scrambling code."""
    tap = fdd.UPLINK_X_TAPS[1]
    return signs[:-_STATE_BITS] * signs[tap : tap - _STATE_BITS] * signs[_STATE_BITS:]


def _solve(rows: Bits, values: Bits) -> int | None:
    """Solve rows @ state = values modulo 2 from the first rows that settle it. The state's bit 0 is the lowest."""
    pivots: dict[int, int] = {}
    for equation in ((rows.astype(np.int64) << np.arange(1, _STATE_BITS + 1)).sum(axis=1) | values).tolist():
        while equation.bit_length() in pivots:
            equation ^= pivots[equation.bit_length()]
        if equation > 1:
            pivots[equation.bit_length()] = equation
    if len(pivots) < _STATE_BITS:
        return None
    state = 0
    for length, equation in sorted(pivots.items()):
        state |= ((equation & (state << 1 | 1)).bit_count() & 1) << (length - 2)
    return state


def find_uplink(chips: Chips) -> Phone | None:
    """Return the uplink in a capture, if there is one."""
    y_bits = _pair_bits(*fdd.uplink_y_bits())
    template = long_fft(fold(_without_x(1 - 2 * y_bits.astype(np.complex64)), _PAIRS)).conj()
    for parity in (0, 1):
        pairs = chips.values[parity:][: (len(chips.values) - parity) // 2 * 2].reshape(-1, 2)
        soft = -(pairs[:, 1] * pairs[:, 0].conj()).imag
        checks = _without_x(np.sign(soft))
        match = long_ifft(long_fft(fold(checks.astype(np.complex64), _PAIRS)) * template).real
        first_pair = int(np.argmax(match))
        if match[first_pair] < _PEAK_OVER_NOISE * np.sqrt(len(checks)):
            continue
        # The surest bits, away from both ends, where the filter lacks its neighbours.
        inner = np.abs(soft[32:-32]) / (power(pairs[32:-32]).sum(axis=1) + np.mean(np.abs(soft)))
        surest = 32 + np.argsort(-inner)[:_EQUATIONS]
        place = (surest - first_pair) % _PAIRS
        state = _solve(_x_basis()[:, place].T, (soft[surest] < 0) ^ y_bits[place])
        if state is not None and state >> (_STATE_BITS - 1):
            return _confirm(chips, state & (1 << _STATE_BITS - 1) - 1, parity + 2 * first_pair)
    return None


def _confirm(chips: Chips, code: int, first_chip: int) -> Phone | None:
    symbols = 1j * (1 - 2.0 * fdd.dpcch_bits())
    symbols[:, fdd.UPLINK_PILOT_BITS :] = 0
    scrambling = fdd.uplink_scrambling(code)
    descrambled = (chips.values * chips.repeated(scrambling, first_chip).conj())[first_chip % 2 :]
    if np.vecdot(descrambled[:-1:2], descrambled[1::2]).real < power(descrambled).sum() / 8:
        return None
    pilot = np.repeat(symbols.astype(np.complex64), 256) * scrambling
    lock = chips.lock(first_chip, chips.pilot_frequency_hz(pilot, first_chip))
    return Phone(code, lock, pilot.reshape(fdd.SLOTS, -1))


def identify_uplink(request: Request, scrambling_code: int, chips: Complex, slots: Ints) -> Identity:
    """Find the gain factor, and check that the reference channel's two codes are the ones in use."""
    asked = request.signal
    signal = asked if isinstance(asked, ReferenceChannel) else ReferenceChannel(name=REFERENCE_CHANNEL)
    signal = signal.replace(scrambling_code=scrambling_code)
    composition = signal.composition()
    powers = code_powers(chips * composition.scrambling[slots].conj(), 256).mean(axis=0)
    floor = float(np.median(powers))
    excess = powers - floor
    owned = [excess.reshape(each.spreading_factor, -1)[each.codes[0]] for each in composition.sets]
    data, control = (max(float(each.sum()), 0.0) for each in owned)
    stray = np.maximum(powers - 2 * floor, 0).sum() - data - control
    for each in owned:
        each[:] = 0
    other_code = not request.named and excess.max() > _STRAY_CODE_SHARE * (data + control)
    mismatch, notes = None, []
    if other_code or stray > _STRAY_SHARE * (data + control) or data < _STRAY_SHARE * control:
        mismatch = f"The capture holds a UTRA FDD uplink with other channels than {REFERENCE_CHANNEL}. Send that one."
    else:
        beta_c = int(np.clip(round(15 * np.sqrt(control / data)), 1, 15))
        if request.given("beta_c") not in (None, beta_c):
            notes.append(f"The gain factors are {beta_c}/15, not the {signal.beta_c}/15 that was given.")
        signal = signal.replace(beta_c=beta_c)
    if request.named and not isinstance(asked, ReferenceChannel):
        mismatch = f"The capture holds a UTRA FDD uplink, not the {asked.name} that was named. Check --signal."
    # The gains are fitted, so the parts need not be built again for the gain factor.
    return Identity(signal, composition, tuple(notes), mismatch)
