"""The two ways to state IQ imbalance: gain and angle, or the image.

The modulator sends A I + j B Q, where B / A = 10^(-gain_db / 20) exp(j phase): a positive gain makes I the larger
rail, and a positive phase puts the Q axis more than 90 degrees from I. That is mu x + nu conj(x), and nu / mu is the
image.
"""

import cmath
import math


def image_of(gain_db: float, phase_deg: float) -> complex:
    """Return the complex amplitude of the image, relative to the signal."""
    ratio = cmath.rect(10 ** (-gain_db / 20), math.radians(phase_deg))
    return (1 - ratio) / (1 + ratio)


def imbalance_of(image: complex) -> tuple[float, float]:
    """Return the gain in dB and the quadrature error in degrees that cause an image."""
    ratio = (1 - image) / (1 + image)
    return -20 * math.log10(abs(ratio)), math.degrees(cmath.phase(ratio))
