"""Readings and messages that every family words alike."""

import numpy as np

from inchannel.dsp.iq import imbalance_of
from inchannel.dsp.levels import to_db
from inchannel.results import Limit, Measurement
from inchannel.settings import Settings
from inchannel.tables import Source
from inchannel.waveform import Waveform

NO_CARRIER = "No carrier frequency given (--carrier), so the frequency error is not judged."


def power_dbm(power: float, capture: Waveform) -> float | None:
    """Return a power of the capture's samples in dBm, or None without a level reference."""
    return None if capture.ref_level_dbm is None else float(to_db(power)) + capture.ref_level_dbm


def level_offset(capture: Waveform) -> tuple[float, str]:
    """Return what to add to a level of the capture's samples in dB, and the unit that this gives."""
    if capture.ref_level_dbm is not None:
        return capture.ref_level_dbm, "dBm"
    return 0.0, "dBFS"


def power_reading(stem: str, label: str, power: float, capture: Waveform) -> dict[str, Measurement]:
    """Return a power as `<stem>_dbm`, or as `<stem>_dbfs` without a level reference."""
    offset_db, unit = level_offset(capture)
    return {f"{stem}_{unit.lower()}": Measurement(label, float(to_db(power)) + offset_db, unit)}


def judge_frequency(
    reading: Measurement, carrier_hz: float | None, ppm: float, extra_hz: float, source: Source
) -> Measurement:
    """Hold a frequency error against `ppm` of the carrier plus a test tolerance."""
    if carrier_hz is None:
        return reading.not_judged(NO_CARRIER)
    return reading.judged(Limit(carrier_hz * ppm * 1e-6 + extra_hz, "abs", source.clause, source.standing))


def imbalance_readings(image: complex) -> dict[str, Measurement]:
    """Return the readings of a complex image amplitude, in the convention of `dsp.iq`."""
    gain_db, phase_deg = imbalance_of(image)
    return {
        "iq_image_dbc": Measurement("IQ image", float(to_db(np.abs(image) ** 2)), "dBc"),
        "iq_gain_imbalance_db": Measurement("IQ gain imbalance", gain_db, "dB"),
        "iq_quadrature_error_deg": Measurement("IQ quadrature error", phase_deg, "deg"),
    }


def holds(capture: Waveform) -> str:
    """Open a message about a capture's length."""
    return f"The capture holds {capture.duration_s * 1e3:.4g} ms at {capture.sample_rate_hz / 1e6:.6g} MS/s"


def too_short(capture: Waveform, test: str, needed_ms: float, advised_ms: float) -> str:
    """Word the reason for an inconclusive result on a short capture."""
    return (
        f"{holds(capture)}; the {test} test needs {needed_ms:g} ms of whole subframes or slots. "
        f"Capture at least {advised_ms:g} ms, or check --sample-rate."
    )


def tested_windows(settings: Settings) -> tuple[str, ...]:
    """Return the FFT windows whose worst is the result."""
    return ("low", "high") if settings.window == "edges" else ("centre",)
