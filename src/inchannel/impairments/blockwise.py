"""The last stages of a chain, applied block by block to a loop that is played many times."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from inchannel.arrays import Complex
from inchannel.dsp.fourier import phasor
from inchannel.dsp.resample import sample_at
from inchannel.impairments.base import Impairment, Stage
from inchannel.impairments.chain import enter, random_for
from inchannel.impairments.disturbances import Noise
from inchannel.testmodels import Signal
from inchannel.truth import Truth
from inchannel.waveform import Waveform

_BLOCK_SAMPLES = 2**19


def split_chain(chain: Sequence[Impairment], ordered: bool) -> tuple[list[Impairment], list[Impairment]] | None:
    """Part a chain into what acts on every cycle alike, and the clock, carrier and noise that follow.

    None if it cannot be parted: phase noise has harmonics of the whole length, and the order may be another.
    """
    in_order = sorted(chain, key=lambda each: each.stage)
    if (ordered and in_order != list(chain)) or any(each.stage == Stage.OSCILLATOR for each in chain):
        return None
    head = [each for each in in_order if each.stage < Stage.CLOCK]
    return head, in_order[len(head) :]


def played(
    cycle: Waveform, signal: Signal, tail: Sequence[Impairment], totals: Truth, seed: int, length: int
) -> Iterator[Complex]:
    """Yield `length` samples of a repeating cycle, with the offsets in `totals` and the noise in `tail`."""
    step, turn = 1 + totals.clock_offset_ppm * 1e-6, totals.frequency_offset_hz / cycle.sample_rate_hz
    passage = enter(cycle, signal, signal.baseband(), loop=True)
    noises = [
        (each, random_for(each, seed, index)) for index, each in enumerate(e for e in tail if isinstance(e, Noise))
    ]
    for done in range(0, length, _BLOCK_SAMPLES):
        count = min(_BLOCK_SAMPLES, length - done)
        block = sample_at(cycle.samples, math.fmod(done * step, len(cycle)), step, count, periodic=True)
        block = block * phasor(turn, count, done * turn)
        for noise, random in noises:
            block += noise.draw(passage, random, count)
        yield block.astype(np.complex64, copy=False)
