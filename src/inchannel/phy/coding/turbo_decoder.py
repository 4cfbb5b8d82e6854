"""A max-log-MAP turbo decoder that works on all code blocks, and on all windows of their trellises, at once.

A state is the register (s1, s2, s3), read as a number. States 2j and 2j + 1 both lead to j and j + 4, and the four
branches of that butterfly have the metric +G[j] or -G[j], with the input bit j mod 2 on the positive ones.

All values are 16-bit integers, which NumPy works through twice as fast as floats. They cannot overflow: |G| is at
most 1024, so the states of a step lie within 6144 of one another, and they are recentred every fourth step.
"""

from collections.abc import Callable

import numpy as np

from inchannel.arrays import Bits, Ints, Mask, Real
from inchannel.phy.coding.turbo import permutation

MAX_ITERATIONS = 8
CERTAIN = 256
"""The largest soft value of a received bit, and that of a known one."""

_MEAN = 64
_EXTRINSIC = 512
_IMPOSSIBLE = -6144
_LONGEST_WINDOW = 128
_LANES = 4096
"""How many windows are worked together: enough to hide NumPy's call overhead, and few enough to stay in the cache."""


def quantise(soft: Real) -> Ints:
    """Scale each row of soft bits to the decoder's integers. Zeros, which were not sent, stay zero."""
    total = np.abs(soft).sum(axis=-1, keepdims=True)
    scale = _MEAN * (soft != 0).sum(axis=-1, keepdims=True) / np.where(total > 0, total, 1)
    scaled = soft * scale.astype(soft.dtype)
    return np.rint(scaled.clip(-CERTAIN, CERTAIN, out=scaled), out=scaled).astype(np.int16)


def _branch_metrics(systematic: Ints, parity: Ints) -> Ints:
    """Return G as `[step, butterfly, lane]`."""
    metrics = np.empty((len(systematic), 4, *systematic.shape[1:]), np.int16)
    np.add(systematic, parity, out=metrics[:, 0])
    np.subtract(parity, systematic, out=metrics[:, 1])
    np.negative(metrics[:, 1::-1], out=metrics[:, 2:])
    return metrics


def _sweep(systematic: Ints, parity: Ints, first: Ints, last: Ints) -> Ints:
    """Return the posterior of `[step, lane]`.

    `first` and `last` hold the state metrics at the two ends of each window. They are replaced by what the forward
    and the backward recursion reach at the opposite ends.
    """
    steps, lanes = systematic.shape
    metrics = _branch_metrics(systematic, parity)
    forward = np.empty((steps + 1, 2, 4, lanes), np.int16)
    forward[0] = first.reshape(2, 4, lanes)
    by_origin = forward.reshape(steps + 1, 4, 2, lanes).swapaxes(1, 2)
    plus, minus, best = np.empty((3, 2, 4, lanes), np.int16)
    for step in range(steps):
        np.add(by_origin[step], metrics[step], out=plus)
        np.subtract(by_origin[step], metrics[step], out=minus)
        np.maximum(plus, minus[::-1], out=forward[step + 1])
        if step % 4 == 3:
            forward[step + 1] -= forward[step + 1, 0, 0].copy()
    backward = last.reshape(2, 4, lanes).copy()
    earlier = backward.reshape(4, 2, lanes).swapaxes(0, 1)
    by_input = np.empty((steps, 2, lanes), np.int16)
    for step in range(steps - 1, -1, -1):
        np.add(backward, metrics[step], out=plus)
        np.subtract(backward[::-1], metrics[step], out=minus)
        np.maximum(plus, minus, out=earlier)
        if step % 4 == 0:
            backward -= backward[0, 0].copy()
        plus += by_origin[step]
        minus += by_origin[step]
        np.maximum(plus.reshape(4, 2, lanes), minus.reshape(4, 2, lanes)[:, ::-1], out=best.reshape(4, 2, lanes))
        np.maximum.reduce(best.reshape(4, 2, lanes), axis=0, out=by_input[step])
    for end, reached in ((first, forward[steps].reshape(8, lanes)), (last, backward.reshape(8, lanes))):
        np.subtract(reached, reached.max(axis=0), out=end)
    return (by_input[:, 0] - by_input[:, 1]) >> 1


class _Constituent:
    """One of the two decoders. It remembers the metrics at its windows' ends from one iteration to the next."""

    def __init__(self, parity: Ints, tail: Ints) -> None:
        blocks, size = parity.shape
        self.steps = max(each for each in range(1, _LONGEST_WINDOW + 1) if size % each == 0)
        self.parity = np.ascontiguousarray(parity.reshape(blocks, -1, self.steps).transpose(2, 0, 1))
        self.first, self.last = np.zeros((2, 8, blocks, size // self.steps), np.int16)
        self.first[1:, :, 0] = _IMPOSSIBLE
        # The tail leads every state to zero along one path.
        closing = np.zeros((1, blocks), np.int16)
        state = np.arange(8)
        for metrics in _branch_metrics(tail[:, 0::2].T, tail[:, 1::2].T):
            closing = closing + np.where(state[:, None] % 2, -metrics[state // 2], metrics[state // 2])
            state = state // 2
        self.last[:, :, -1] = closing

    def posterior(self, systematic: Ints) -> Ints:
        """Return the posterior of `[block, bit]`, given the received values plus what the other decoder knows."""
        first, last = self.first.reshape(8, -1).copy(), self.last.reshape(8, -1).copy()
        lanes = np.ascontiguousarray(systematic.reshape(-1, self.steps).T)
        posterior = _sweep(lanes, self.parity.reshape(self.steps, -1), first, last)
        self.first[:, :, 1:] = first.reshape(self.first.shape)[:, :, :-1]
        self.last[:, :, :-1] = last.reshape(self.last.shape)[:, :, 1:]
        return posterior.T.reshape(systematic.shape)

    def keep(self, blocks: Mask) -> None:
        """Forget all other blocks."""
        self.parity, self.first, self.last = (
            each.compress(blocks, axis=1) for each in (self.parity, self.first, self.last)
        )


def _decode(streams: Ints, holds: Callable[[Bits], Mask], iterations: int) -> tuple[Bits, Mask]:
    blocks, size = len(streams), streams.shape[-1] - 4
    tails = streams[:, :, size:].swapaxes(1, 2).reshape(blocks, 2, 6)
    decoders = [_Constituent(streams[:, 1 + n, :size], tails[:, n]) for n in (0, 1)]
    order, inverse = permutation(size), np.empty(size, np.intp)
    inverse[order] = np.arange(size)
    bits, passed = np.zeros((blocks, size), np.uint8), np.zeros(blocks, bool)
    pending, received = np.arange(blocks), np.ascontiguousarray(streams[:, 0, :size])
    informed = received
    for half in range(2 * iterations):
        if half % 2:
            posterior = decoders[1].posterior(informed.take(order, axis=1)).take(inverse, axis=1)
        else:
            posterior = decoders[0].posterior(informed)
        bits[pending] = decided = posterior < 0
        # Undecided bits read as zeros, and a block of zeros has a valid CRC: silence must not pass.
        done = holds(decided) & (decided.any(axis=1) | (posterior.min(axis=1) > 0))
        passed[pending] = done
        if done.all():
            break
        if done.any():
            pending, received, informed, posterior = (each[~done] for each in (pending, received, informed, posterior))
            for decoder in decoders:
                decoder.keep(~done)
        # Max-log values are too confident; three quarters of them win back most of the loss against log-MAP.
        extrinsic = posterior - informed
        informed = received + (extrinsic - (extrinsic + 2 >> 2)).clip(-_EXTRINSIC, _EXTRINSIC)
    return bits, passed


def turbo_decode(streams: Ints, holds: Callable[[Bits], Mask], iterations: int = MAX_ITERATIONS) -> tuple[Bits, Mask]:
    """Decode quantised streams `[block, 3, K + 4]`, and return the bits and which blocks passed.

    `holds` checks the CRC of `[block, K]`. A block is finished as soon as it passes, after any half iteration.
    """
    parts = np.array_split(streams, -(-len(streams) * streams.shape[-1] // (_LANES * _LONGEST_WINDOW)))
    bits, passed = zip(*(_decode(part, holds, iterations) for part in parts), strict=True)
    return np.concatenate(bits), np.concatenate(passed)
