"""Turning an estimator's mean and spread into an expected reading with a tolerance."""

import math

from inchannel.arrays import Real
from inchannel.dsp.iq import imbalance_of
from inchannel.dsp.levels import to_db
from inchannel.truth import Expected

COVERAGE = 4.5
"""Standard deviations in a tolerance. One reading in 150,000 falls outside, so a case of many readings, and a plan
of many cases, still passes reliably."""

ROUNDING = 2e-6
"""The error, relative to the signal, that single-precision samples and transforms can leave."""


def normal(mean: float, deviation: float, basis: str, slack: float = 0.0) -> Expected:
    """Expect a normally distributed reading. `slack` bounds what the model leaves out, and must have a derivation."""
    return Expected(value=float(mean), tolerance=float(COVERAGE * deviation + slack), basis=basis)


def evm_percent(mean_square: float, deviation_of_square: float, basis: str, slack: float = 0.0) -> Expected:
    """Expect an EVM, given the mean and deviation of its square as a ratio. `slack` is a ratio too, not squared."""
    value = math.sqrt(max(mean_square, 0.0))
    # The root stretches the lower tail, so that side sets the tolerance.
    lowest = math.sqrt(max(mean_square - COVERAGE * deviation_of_square, 0.0))
    highest = math.sqrt(max(mean_square, 0.0) + COVERAGE * deviation_of_square)
    spread = max(value - lowest, highest - value)
    return Expected(value=100 * value, tolerance=100 * float(spread + slack + ROUNDING), basis=basis)


def larger_of_two(first: float, second: float, deviation_of_difference: float) -> float:
    """Return the mean of the larger of two normal readings with these means (C. E. Clark, 1961)."""
    if deviation_of_difference <= 0:
        return max(first, second)
    gap = (first - second) / deviation_of_difference
    share = 0.5 * math.erfc(-gap / math.sqrt(2))
    density = math.exp(-min(gap * gap / 2, 700)) / math.sqrt(2 * math.pi)
    return first * share + second * (1 - share) + deviation_of_difference * density


def level_db(amplitude: float, noise_rms: float, basis: str) -> Expected:
    """Expect the level of a complex amplitude that is estimated with a complex error of `noise_rms`.

    Where the error could cancel the amplitude, only an upper bound can be stated.
    """
    reach = COVERAGE * noise_rms / math.sqrt(2) + ROUNDING
    if amplitude > 2 * reach:
        return Expected(
            value=float(to_db(amplitude**2)), tolerance=-float(to_db((1 - reach / amplitude) ** 2)), basis=basis
        )
    # Both components of the error count here, hence the wider reach.
    typical, bound = math.hypot(amplitude, noise_rms, ROUNDING), amplitude + 1.15 * reach
    return Expected(
        value=float(to_db(typical**2)), tolerance=float(to_db((bound / typical) ** 2)), at_most=True, basis=basis
    )


def imbalance(image: complex, noise_rms: float, basis: str) -> dict[str, Expected]:
    """Expect the image, gain imbalance and quadrature error of a complex image amplitude with this complex error."""
    gain_db, phase_deg = imbalance_of(image)
    # The logarithm of (1 - image) / (1 + image) changes by 2 / (1 - image^2) times as much as the image.
    deviation = (noise_rms / math.sqrt(2) + ROUNDING / COVERAGE) * 2 / abs(1 - image**2)
    return {
        "iq_image_dbc": level_db(abs(image), noise_rms, basis),
        "iq_gain_imbalance_db": normal(gain_db, deviation * 20 / math.log(10), basis),
        "iq_quadrature_error_deg": normal(phase_deg, math.degrees(deviation), basis),
    }


def power_db(known: Real, noise: float, count: int, basis: str, blur: float = 0.0) -> Expected:
    """Expect `count` times the mean of known powers, once complex noise of power `noise` is added to each value.

    `blur` is the power of a further error that scatters the reading and is too small to raise it.
    """
    mean = float(known.mean(dtype=float))
    deviation = math.sqrt((noise + blur) * (noise + 2 * mean) / known.size) / (mean + noise)
    to_decibels = 10 / math.log(10)
    return normal(float(to_db(count * (mean + noise))), to_decibels * deviation, basis, to_decibels * 10 * ROUNDING)
