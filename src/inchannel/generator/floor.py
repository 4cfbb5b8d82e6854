"""Keeping the shaping filter's EVM under a stated floor.

The filter rings at each symbol boundary, and the FFT windows at the edges of W catch the ringing. Where that exceeds
the floor, as on de-boosted blocks, a small least-squares correction is added before the filter. It passes through the
same filter, so it costs no ACLR.
"""

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.fourier import phasor
from inchannel.dsp.levels import power
from inchannel.dsp.resample import Response, apply_response
from inchannel.phy.ofdm import TS_PER_SECOND, OfdmBlock, demodulate, to_time
from inchannel.testmodels.signal import EvmFloor

# Shares of the floor: above the first a correction is made, down to the second. The rest is left for the equaliser,
# which takes some of the ringing for a response, and for windows that are rounded to another rate's samples.
_TOLERATED, _AIM = 0.8, 0.65
_MOST_STEPS = 16


def corrected(samples: Complex, rate_hz: float, block: OfdmBlock, floor: EvmFloor, response: Response) -> Complex:
    """Return one unfiltered period, at twice the nominal rate, that keeps to the floor once it is filtered.

    The even samples show what an analyser at the nominal rate reads. The odd ones, half a sample later, show what one
    at a far higher rate reads. Both are held down, by conjugate gradients.
    """
    size = round(rate_hz / 2 / block.spacing_hz)
    bodies = np.rint(block.body_start_ts * (rate_hz / 2 / TS_PER_SECOND)).astype(int)
    views = [(phase, early) for phase in (0, 1) for early in floor.window_leads]
    tones, offset = block.tones, block.tone_offset
    grids = [
        block.grid * np.exp(1j * np.pi * phase * (tones + offset) / size).astype(np.complex64) for phase, _ in views
    ]

    def seen(unfiltered: Complex) -> list[Complex]:
        sent = apply_response(unfiltered, response, periodic=True)
        return [demodulate(sent[phase::2], bodies, early, size, tones, offset) for phase, early in views]

    def pull(errors: list[Complex]) -> Complex:
        total = np.zeros(len(samples), np.complex64)
        for (phase, early), error in zip(views, errors, strict=True):
            rows = np.roll(to_time(error * floor.weights, tones, size), early, axis=1)
            if offset:
                rows *= phasor(offset / size, size, -early * offset / size)
            total[phase::2][(bodies - early)[:, None] + np.arange(size)] += rows
        return apply_response(total, response, periodic=True)

    errors = [grid - each for grid, each in zip(grids, seen(samples), strict=True)]
    direction, last = np.zeros_like(samples), np.inf
    for steps in range(_MOST_STEPS):
        worst = max(_mean(power(error) * floor.weights, floor) for error in errors)
        if worst <= ((_AIM if steps else _TOLERATED) * floor.evm) ** 2:
            break
        gradient = pull(errors)
        steepness = float(power(gradient).sum(dtype=float))
        direction, last = gradient + direction * (steepness / last), steepness
        changes = seen(direction)
        step = steepness / size / sum(float((power(each) * floor.weights).sum(dtype=float)) for each in changes)
        samples = samples + step * direction
        errors = [error - step * change for error, change in zip(errors, changes, strict=True)]
    return samples


def _mean(values: Real, floor: EvmFloor) -> float:
    return float(values[floor.tested].mean()) if floor.tested.any() else 0.0
