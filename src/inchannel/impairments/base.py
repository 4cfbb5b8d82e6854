"""What an impairment is, and what it works on."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from typing import Any, ClassVar

import numpy as np

from inchannel.arrays import Complex
from inchannel.definition import Definition
from inchannel.dsp.levels import mean_power
from inchannel.dsp.resample import Response, apply_response, is_whole


class Stage(IntEnum):
    """The order of a real transmitter. Errors of time and frequency come late because they act on all before them."""

    CREST_LIMITER = auto()
    CONVERTER = auto()
    FILTER = auto()
    MODULATOR = auto()
    LEAKAGE = auto()
    OSCILLATOR = auto()
    SPUR = auto()
    AMPLIFIER = auto()
    FEEDER = auto()
    GAIN = auto()
    TIMING = auto()
    CLOCK = auto()
    CARRIER = auto()
    NOISE = auto()


@dataclass(frozen=True, eq=False)
class Passage:
    """A waveform on its way through a chain, with the account of what has been done to it."""

    samples: Complex
    rate_hz: float
    signal_power: float
    """While the signal is on, without what was added to it. Levels in dBc and SNR refer to this."""
    bandwidth_hz: float
    """The band that the signal occupies."""
    carrier_hz: float | None
    seamless: bool
    periodic: bool
    """Whether the samples would loop but for an offset or a spur that does not complete its cycles."""
    frequency_hz: float = 0.0
    clock_ppm: float = 0.0
    delay_s: float = 0.0
    notes: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        """The length of the record."""
        return len(self.samples) / self.rate_hz

    def added(self, extra: Complex | complex) -> "Passage":
        """Add something that is no part of the signal."""
        return replace(self, samples=(self.samples + extra).astype(np.complex64, copy=False))

    def changed(self, samples: Complex) -> "Passage":
        """Replace the samples by a function of themselves; the signal's power changes with theirs."""
        gain = mean_power(samples) / mean_power(self.samples)
        return replace(self, samples=samples.astype(np.complex64, copy=False), signal_power=self.signal_power * gain)

    def filter(self, samples: Complex, response_at_hz: Response, memory_s: float = 0.0) -> Complex:
        """Filter a record like this one: cyclically if it loops."""
        padding = 4096 + min(int(memory_s * self.rate_hz), len(samples))
        return apply_response(
            samples, lambda f: response_at_hz(f * self.rate_hz), periodic=self.seamless, padding=padding
        )

    def filtered(self, response_at_hz: Response, memory_s: float = 0.0) -> "Passage":
        """Pass through a filter."""
        return replace(self.changed(self.filter(self.samples, response_at_hz, memory_s)), periodic=self.seamless)

    def with_cycles(self, what: str, frequency_hz: float) -> "Passage":
        """Note if something at this frequency breaks the loop."""
        if not self.seamless or is_whole(frequency_hz * self.duration_s):
            return self
        nearest_hz = round(frequency_hz * self.duration_s) / self.duration_s
        note = (
            f"{what} of {frequency_hz:.10g} Hz does not complete its cycles in {self.duration_s * 1e3:.6g} ms, so the "
            f"waveform no longer loops seamlessly. The nearest value that does is {nearest_hz:.12g} Hz."
        )
        return replace(self, seamless=False, notes=(*self.notes, note))


class Impairment(Definition):
    """A known defect. Its first field is the one that `NAME=VALUE` sets."""

    kind: ClassVar[str]
    stage: ClassVar[Stage]

    @abstractmethod
    def apply(self, passage: Passage, random: np.random.Generator) -> Passage:
        """Return the spoiled passage."""

    @classmethod
    def parameters(cls) -> list[str]:
        """Return each field, with its default if it has one."""
        return [
            name if field.is_required() or field.default is None else f"{name}={_text(field.default)}"
            for name, field in cls.model_fields.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the stored form."""
        return {"kind": self.kind} | self.model_dump(mode="json", exclude_none=True)

    def spec(self) -> str:
        """Return the text that `--impair` takes for this impairment."""
        given = self.model_dump(exclude_defaults=True)
        first = next(iter(type(self).model_fields))
        if set(given) <= {first}:
            return f"{self.kind}={_text(getattr(self, first))}"
        return f"{self.kind}:" + ",".join(f"{key}={_text(getattr(self, key))}" for key in given)


def _text(value: Any, separator: str = ";") -> str:
    if isinstance(value, tuple):
        return separator.join(_text(each, ":") for each in value)
    if isinstance(value, complex) and not value.imag:
        value = value.real
    return f"{value:.12g}" if isinstance(value, float | complex) else str(value)
