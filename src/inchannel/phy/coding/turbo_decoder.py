"""A max-log-MAP turbo decoder that works on all code blocks, and on all windows of their trellises, at once.

A state is the register (s1, s2, s3), read as a number. States 2j and 2j + 1 both lead to j and j + 4, and the four
branches of that butterfly have the metric +G[j] or -G[j], with the input bit j mod 2 on the positive ones.
"""

from collections.abc import Callable

import numpy as np

from inchannel.arrays import Bits, Mask, Real
from inchannel.phy.coding.turbo import permutation

MAX_ITERATIONS = 8
CERTAIN = 1e3
"""The soft value of a known bit, against received ones whose mean magnitude is 1."""

_LONGEST_WINDOW = 128
_LANES = 2048
"""How many windows are worked together: enough to hide NumPy's call overhead, and few enough to stay in the cache."""
_DAMPING = np.float32(0.75)
"""Max-log extrinsic values are too confident; scaling them wins back most of the loss against log-MAP."""
_UNDECIDED = 1e-4


def _branch_metrics(systematic: Real, parity: Real) -> Real:
    """Return G as `[step, butterfly, lane]`."""
    metrics = np.empty((len(systematic), 4, *systematic.shape[1:]), np.float32)
    np.add(systematic, parity, out=metrics[:, 0])
    np.subtract(parity, systematic, out=metrics[:, 1])
    np.negative(metrics[:, 1::-1], out=metrics[:, 2:])
    return metrics


def _sweep(systematic: Real, parity: Real, first: Real, last: Real) -> Real:
    """Return the posterior of `[step, lane]`.

    `first` and `last` hold the state metrics at the two ends of each window. They are replaced by what the forward
    and the backward recursion reach at the opposite ends.
    """
    steps, lanes = systematic.shape
    metrics = _branch_metrics(systematic, parity)
    forward = np.empty((steps + 1, 2, 4, lanes), np.float32)
    forward[0] = first.reshape(2, 4, lanes)
    by_origin = forward.reshape(steps + 1, 4, 2, lanes).swapaxes(1, 2)
    plus, minus, best = np.empty((3, 2, 4, lanes), np.float32)
    for step in range(steps):
        np.add(by_origin[step], metrics[step], out=plus)
        np.subtract(by_origin[step], metrics[step], out=minus)
        np.maximum(plus, minus[::-1], out=forward[step + 1])
    backward = last.reshape(2, 4, lanes).copy()
    earlier = backward.reshape(4, 2, lanes).swapaxes(0, 1)
    by_input = np.empty((steps, 2, lanes), np.float32)
    for step in range(steps - 1, -1, -1):
        np.add(backward, metrics[step], out=plus)
        np.subtract(backward[::-1], metrics[step], out=minus)
        np.maximum(plus, minus, out=earlier)
        plus += by_origin[step]
        minus += by_origin[step]
        np.maximum(plus.reshape(4, 2, lanes), minus.reshape(4, 2, lanes)[:, ::-1], out=best.reshape(4, 2, lanes))
        np.maximum.reduce(best.reshape(4, 2, lanes), axis=0, out=by_input[step])
    for end, reached in ((first, forward[steps].reshape(8, lanes)), (last, backward.reshape(8, lanes))):
        np.subtract(reached, reached.max(axis=0), out=end)
    return (by_input[:, 0] - by_input[:, 1]) * np.float32(0.5)


class _Constituent:
    """One of the two decoders. It remembers the metrics at its windows' ends from one iteration to the next."""

    def __init__(self, parity: Real, tail: Real) -> None:
        blocks, size = parity.shape
        self.steps = max(each for each in range(1, _LONGEST_WINDOW + 1) if size % each == 0)
        self.parity = parity
        self.first, self.last = np.zeros((2, 8, blocks, size // self.steps), np.float32)
        self.first[1:, :, 0] = -CERTAIN
        # The tail leads every state to zero along one path.
        closing = np.zeros((1, blocks), np.float32)
        state = np.arange(8)
        for metrics in _branch_metrics(tail[:, 0::2].T, tail[:, 1::2].T):
            closing = closing + metrics[state // 2] * (1 - 2 * (state % 2))[:, None]
            state = state // 2
        self.last[:, :, -1] = closing

    def posterior(self, systematic: Real) -> Real:
        """Return the posterior of `[block, bit]`, given the received values plus what the other decoder knows."""
        first, last = self.first.reshape(8, -1).copy(), self.last.reshape(8, -1).copy()
        lanes = (each.reshape(-1, self.steps).T for each in (systematic, self.parity))
        posterior = _sweep(next(lanes), next(lanes), first, last)
        self.first[:, :, 1:] = first.reshape(self.first.shape)[:, :, :-1]
        self.last[:, :, :-1] = last.reshape(self.last.shape)[:, :, 1:]
        return posterior.T.reshape(systematic.shape)

    def keep(self, blocks: Mask) -> None:
        """Forget all other blocks."""
        self.parity, self.first, self.last = self.parity[blocks], self.first[:, blocks], self.last[:, blocks]


def _decode(streams: Real, holds: Callable[[Bits], Mask], iterations: int) -> tuple[Bits, Mask]:
    blocks, size = len(streams), streams.shape[-1] - 4
    tails = streams[:, :, size:].swapaxes(1, 2).reshape(blocks, 2, 6)
    decoders = [_Constituent(np.ascontiguousarray(streams[:, 1 + n, :size]), tails[:, n]) for n in (0, 1)]
    order = permutation(size)
    bits, passed = np.zeros((blocks, size), np.uint8), np.zeros(blocks, bool)
    pending, received = np.arange(blocks), np.ascontiguousarray(streams[:, 0, :size])
    informed = received
    for half in range(2 * iterations):
        if half % 2:
            posterior = np.empty_like(informed)
            posterior[:, order] = decoders[1].posterior(informed.take(order, axis=1))
        else:
            posterior = decoders[0].posterior(informed)
        bits[pending] = decided = posterior < 0
        # Undecided bits read as zeros, and a block of zeros has a valid CRC: silence must not pass.
        done = holds(decided) & (np.abs(posterior).min(axis=1) > _UNDECIDED)
        passed[pending] = done
        if done.all():
            break
        if done.any():
            pending, received, informed, posterior = (each[~done] for each in (pending, received, informed, posterior))
            for decoder in decoders:
                decoder.keep(~done)
        informed = received + _DAMPING * np.clip(posterior - informed, -CERTAIN, CERTAIN)
    return bits, passed


def turbo_decode(streams: Real, holds: Callable[[Bits], Mask], iterations: int = MAX_ITERATIONS) -> tuple[Bits, Mask]:
    """Decode soft streams `[block, 3, K + 4]` of magnitude near 1, and return the bits and which blocks passed.

    `holds` checks the CRC of `[block, K]`. A block is finished as soon as it passes, after any half iteration.
    """
    parts = np.array_split(streams, -(-len(streams) * streams.shape[-1] // (_LANES * _LONGEST_WINDOW)))
    bits, passed = zip(*(_decode(part, holds, iterations) for part in parts), strict=True)
    return np.concatenate(bits), np.concatenate(passed)
