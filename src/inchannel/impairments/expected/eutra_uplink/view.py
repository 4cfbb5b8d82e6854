"""The spoiled slots as the annex's windows see them, found from known timing and data rather than by a search."""

from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import phasor, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.impairments.expected.eutra_uplink.windows import assumed_clock_ppm, scaled_windows
from inchannel.impairments.expected.scene import Scene
from inchannel.phy.eutra.frame import BODY_TS, SPACING_HZ, analysis_fft_size, nominal_fft_size, symbol_times_ts
from inchannel.phy.eutra.windows import Windows
from inchannel.phy.ofdm import demodulate
from inchannel.testmodels.eutra_uplink import Pucch, Pusch, Role

SLOT_S = 0.0005
EVM_SLOTS, DMRS_SLOTS = 20, 120
# The leakage is fitted on the subcarriers within this many of the carrier, which hold 99.6 % of it.
_NEAR_CARRIER = 48


@dataclass(frozen=True, eq=False)
class View:
    """Elements `[slot, symbol, subcarrier]` of the channel without the final noise, after each slot's corrections."""

    numbers: Ints
    roles: Ints
    columns: Ints
    tones: Ints
    ideal: Complex
    """Zero in the symbol of an SRS."""
    windows: dict[str, Complex]
    leads: Windows
    size: int
    sample_powers: Real
    frequency_hz: Real
    """What the fit finds in each slot beyond the injected frequency."""
    frequency_variance: Real
    leakage: Complex
    leakage_variance: Real
    leverage: Real
    """The share of each element's noise that the fits of frequency and leakage take."""
    noise: float
    """The final noise's power in each element."""
    pilot_delays: Real
    """The timing of each slot by its first reference symbol, about their mean, in symbol bodies."""

    def pick(self, values: Complex) -> Complex:
        """Return the allocated subcarriers."""
        return np.take_along_axis(values, self.columns[:, None], axis=2)


def gains_of(values: Complex, ideal: Complex) -> Complex:
    """Return the least-squares gain of each slot and subcarrier, as `[slot, 1, subcarrier]`."""
    weights = power(ideal).sum(axis=1, keepdims=True)
    return (values * ideal.conj()).sum(axis=1, keepdims=True) / np.where(weights > 0, weights, np.float32(1))


def delays_of(products: Complex, columns: Ints, near: Real) -> Real:
    """Return the delay of each slot, in symbol bodies, from received times conjugate ideal `[slot, subcarrier]`."""
    rows = zip(products.astype(complex), columns, near, strict=True)
    return np.array([-strongest_frequency(values, places, -start) for values, places, start in rows])


def _slot_numbers(scene: Scene, signal: Pusch | Pucch) -> Ints:
    """The first slots that are sent and whole. A loop begins with a subframe, and runs on over its end."""
    per_s = (1 + scene.clock_ppm * 1e-6) / SLOT_S
    spare_s = 1.5 / signal.channel.nominal_rate_hz
    first = int(np.ceil((-scene.start_s - spare_s) * per_s))
    numbers = np.arange(first, int(np.floor((scene.duration_s + spare_s - scene.start_s) * per_s)))
    if loops(scene):
        numbers = first + first % 2 + np.arange(round(scene.duration_s / SLOT_S))
    return numbers[np.isin(numbers % 20, signal.slots)][:DMRS_SLOTS]


def loops(scene: Scene) -> bool:
    """Tell whether an analyser measures the record as a loop."""
    return scene.periodic and not scene.clock_ppm and scene.settings.loop is not False


def _cut(scene: Scene, numbers: Ints, size: int) -> tuple[Complex, Real]:
    """Return `[slot, sample]`, each slot from the sample nearest to its start, and the delay that this leaves."""
    rate_hz, length, assumed_ppm = size * SPACING_HZ, size * 15 // 2, assumed_clock_ppm(scene)
    first_s = scene.start_s + numbers[0] * SLOT_S / (1 + scene.clock_ppm * 1e-6)
    exact = (numbers - numbers[0]) * length * (1 + assumed_ppm * 1e-6) / (1 + scene.clock_ppm * 1e-6)
    starts = np.rint(exact).astype(int)
    view = replace(scene, start_s=first_s, clock_ppm=assumed_ppm, periodic=loops(scene))
    samples = view.aligned(rate_hz, 0.0, (starts[-1] + length) / rate_hz)
    return samples[starts[:, None] + np.arange(length)], (exact - starts) / size


def view_of(scene: Scene, signal: Pusch | Pucch) -> View | None:
    """Return the view of the slots that an analyser takes, or None if there are none."""
    numbers = _slot_numbers(scene, signal)
    if not len(numbers):
        return None
    frame, rows = signal.frame(), numbers % 20
    roles, columns, tones = frame.roles[rows], frame.subcarriers[rows], frame.tones
    used: Mask = (roles != Role.SRS)[..., None]
    ideal = frame.grid[rows] * used
    nominal = nominal_fft_size(signal.bandwidth_mhz)
    size = analysis_fft_size(scene.sample_rate_hz, nominal)
    leads, rate_hz = scaled_windows(signal.cyclic_prefix, signal.bandwidth_mhz, size / nominal), size * SPACING_HZ
    bodies = symbol_times_ts(signal.cyclic_prefix, 1)[0][: roles.shape[1]] * size // BODY_TS

    def grid(samples: Complex, lead: int) -> Complex:
        starts = (np.arange(len(samples))[:, None] * samples.shape[1] + bodies).ravel()
        return demodulate(samples.ravel(), starts, lead, size, tones, 0.5).reshape(len(samples), len(bodies), -1)

    samples, late = _cut(scene, numbers, size)
    pilot = int(np.argmax(roles[0] == Role.DMRS))
    products = np.take_along_axis((grid(samples, leads.centre) * ideal.conj())[:, pilot], columns, axis=1)
    pilot_delays = delays_of(products, columns, late) - late
    if abs(pilot_delays.mean()) * size > 1e-3:
        samples, _ = _cut(replace(scene, start_s=scene.start_s + pilot_delays.mean() / SPACING_HZ), numbers, size)
    # What is left of a constant, and of a slope in phase, once each subcarrier has its own gain.
    constant = grid(np.ones((1, samples.shape[1]), np.complex64), leads.centre) * used
    constant *= np.abs(tones + 0.5) < _NEAR_CARRIER
    constant = constant - gains_of(constant, ideal) * ideal
    turning = ideal * (2j * np.pi * (bodies - bodies.mean()) / rate_hz).astype(np.complex64)[:, None]
    turning -= gains_of(turning, ideal) * ideal
    frequency_hz, leakage = np.zeros(len(numbers)), np.zeros(len(numbers), complex)
    corrected, constant_energy = samples, power(constant).sum(axis=(1, 2), dtype=float)
    for _ in range(3):
        centre = grid(corrected, leads.centre)
        step = (centre * constant.conj()).sum(axis=(1, 2), dtype=complex) / constant_energy
        slope = turning * gains_of(centre, ideal)
        slope_energy = power(slope).sum(axis=(1, 2), dtype=float)
        centre -= constant * step.astype(np.complex64)[:, None, None]
        frequency_hz += (centre * slope.conj()).real.sum(axis=(1, 2), dtype=float) / slope_energy
        leakage += step
        cycles = frequency_hz / rate_hz
        corrected = samples * phasor(-cycles, samples.shape[1], cycles * samples.shape[1] / 2)
        corrected -= leakage.astype(np.complex64)[:, None]
    noise = scene.noise_per_hz * SPACING_HZ
    windows = {name: grid(corrected, lead) for name, lead in leads._asdict().items()}
    return View(
        numbers,
        roles,
        columns,
        tones,
        ideal,
        windows,
        leads,
        size,
        power(samples).mean(axis=1, dtype=float),
        frequency_hz,
        noise / 2 / slope_energy,
        leakage,
        noise / constant_energy,
        power(constant) / constant_energy[:, None, None] + power(slope) / 2 / slope_energy[:, None, None],
        noise,
        pilot_delays - pilot_delays.mean(),
    )
