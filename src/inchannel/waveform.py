"""The central data object: complex samples and what is known about them."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from inchannel.arrays import Complex
from inchannel.definition import parse_hz
from inchannel.errors import UsageError
from inchannel.truth import Truth

MAX_SAMPLES = 2**28
"""The most that one Waveform may be asked to hold (2 GiB). Longer files are read and written in blocks."""


@dataclass(frozen=True, eq=False)
class Waveform:
    """Complex baseband samples, held as complex64. A magnitude of 1 is full scale, 0 dBFS."""

    samples: Complex
    sample_rate_hz: float
    _: KW_ONLY
    carrier_hz: float | None = None
    """The radio frequency that 0 Hz stands for."""
    ref_level_dbm: float | None = None
    """The power of a full-scale signal. With it, powers are in dBm; without it, in dBFS."""
    loops: bool = False
    """Whether the last sample is known to run on into the first without a seam."""
    truth: Truth | None = None
    """What the signal is and what was done to it. The verifier never gets this."""
    notes: tuple[str, ...] = ()
    """What the user should know about how the samples were made or read."""

    def __post_init__(self) -> None:
        samples = np.asarray(self.samples)
        if samples.ndim == 2 and 1 in samples.shape:
            samples = samples.reshape(-1)
        if samples.ndim != 1 or samples.dtype.kind not in "cfiu":
            raise UsageError(
                f"Samples must be one row of complex numbers, not {samples.dtype} of shape {samples.shape}. "
                "For I and Q columns, pass i + 1j * q."
            )
        with np.errstate(over="ignore", invalid="ignore"):
            object.__setattr__(self, "samples", np.ascontiguousarray(samples, dtype=np.complex64))
        for name in ("sample_rate_hz", "carrier_hz"):
            if name == "sample_rate_hz" or self.carrier_hz is not None:
                value = parse_hz(getattr(self, name))
                if value <= 0:
                    raise UsageError(f"{name} is {value:g}; it must be above zero.")
                object.__setattr__(self, name, value)
        if self.ref_level_dbm is not None and not math.isfinite(self.ref_level_dbm):
            raise UsageError(f"ref_level_dbm is {self.ref_level_dbm}; it must be a finite number.")

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def duration_s(self) -> float:
        """The length in seconds."""
        return len(self.samples) / self.sample_rate_hz

    def replace(self, **changes: Any) -> "Waveform":
        """Return a copy with some fields changed."""
        return replace(self, **changes)

    def noted(self, *notes: str) -> "Waveform":
        """Return a copy with more notes."""
        return replace(self, notes=tuple(dict.fromkeys(self.notes + notes)))

    def scaled(self, gain_db: float) -> "Waveform":
        """Change the digital level only: the power in dBm, and the truth, stay right."""
        return replace(
            self,
            samples=self.samples * np.float32(10 ** (gain_db / 20)),
            ref_level_dbm=None if self.ref_level_dbm is None else self.ref_level_dbm - gain_db,
            truth=self.truth and self.truth.scaled(gain_db),
        )

    def require_finite(self) -> None:
        """Raise unless there are samples and all are numbers."""
        if not len(self):
            raise UsageError("The waveform is empty: it holds 0 ms, and a measurement needs 10 ms or more.")
        finite = np.isfinite(self.samples.view(np.float32))
        if not finite.all():
            bad = np.flatnonzero(~np.isfinite(self.samples))
            raise UsageError(
                f"{len(bad)} of {len(self)} samples are NaN or infinite, the first at index {bad[0]}. "
                "If they came from a file, check its sample type and byte order."
            )


def require_room(count: float, what: str, share: float = 1.0) -> None:
    """Refuse a request for more than a share of the samples that a Waveform may hold, before anything is allocated."""
    if count > share * MAX_SAMPLES:
        raise UsageError(
            f"{what} takes {count * 8 / 2**30:.1f} GiB of samples, and the limit is "
            f"{share * MAX_SAMPLES * 8 / 2**30:g} GiB. Use a lower sample rate or a shorter signal."
        )
