"""The spoiled grid as the annex's windows see it, found from known timing rather than by a search."""

from dataclasses import dataclass, replace

import numpy as np

from inchannel.arrays import Complex, Ints, Mask, Real
from inchannel.dsp.fourier import cis, strongest_delay, strongest_frequency
from inchannel.dsp.levels import power
from inchannel.impairments.expected.scene import Scene
from inchannel.phy.eutra.cell import Element
from inchannel.phy.eutra.frame import BODY_TS, SPACING_HZ, analysis_fft_size, nominal_fft_size
from inchannel.phy.eutra.grid import Grid
from inchannel.phy.eutra.mbsfn import ACQUISITION_PERIOD, MbsfnArea
from inchannel.phy.eutra.windows import Windows, place_windows
from inchannel.phy.ofdm import add_symbols, demodulate
from inchannel.testmodels.eutra_downlink import DownlinkSignal


@dataclass(frozen=True, eq=False)
class View:
    """Elements `[symbol, subcarrier]` without the final noise, after the frequency that the method removes."""

    grid: Grid
    ideal: Complex
    windows: dict[str, Complex]
    overlap: float
    """The share of their samples that the two edge windows have in common."""
    counted: Mask
    """The symbols of the downlink subframes."""
    times_s: Real
    """Of each symbol, in the order of the recording."""
    offset: complex
    """The constant in the samples."""
    fitted_hz: float
    """What the least-squares fit finds beyond the injected frequency, as it takes some phase noise for frequency."""
    unsure_hz: float
    """How much more or less than here a correct analyser may remove, by where its capture starts."""
    frequency_deviation_hz: float
    wander_hz: float
    """The deviation that the fit would have if the known scatter of the symbols' phases were noise."""
    noise: float
    """The final noise's power in each element."""
    samples: Complex
    rate_hz: float
    leads: Windows
    left_clock: float
    """The clock error that the `clock` setting leaves in the samples."""
    moved: Complex | None = None
    """How far the corrections of each observation period moved the centre window's elements."""

    @property
    def pilots(self) -> Mask:
        """The reference signals of the counted symbols."""
        return (self.grid.elements.reshape(self.ideal.shape) == self.grid.cell.pilot) & self.counted[:, None]


def windows_of(samples: Complex, grid: Grid, rate_hz: float, leads: Windows, turn: Complex) -> dict[str, Complex]:
    """Return the elements at each of the three windows."""
    bodies, size = _bodies(grid, rate_hz)
    return {
        name: demodulate(samples, bodies, lead, size, grid.cell.tones) * turn for name, lead in leads._asdict().items()
    }


def _bodies(grid: Grid, rate_hz: float) -> tuple[Ints, int]:
    """Return where the symbols' bodies start, and their length."""
    size = round(rate_hz / SPACING_HZ)
    return grid.cell.symbol_times_ts(len(grid.subframes))[0] * size // BODY_TS, grid.cell.body_ts * size // BODY_TS


def view_of(scene: Scene, model: DownlinkSignal) -> View | None:
    """Return the view of the subframes that an analyser takes, or None if there is no whole downlink subframe."""
    if isinstance(model.cell, MbsfnArea) and model.cell.dedicated:
        scene = replace(scene, periodic=False)
        subframes = _beside_acquisition(scene, model)
    else:
        subframes = _measured_subframes(scene, model)
    if not model.cell.counted(subframes).any():
        return None
    grid = model.grid(subframes)
    cell, block = grid.cell, grid.block()
    counted = np.repeat(grid.counted, cell.symbols)
    unicast_size = analysis_fft_size(scene.sample_rate_hz, nominal_fft_size(model.bandwidth_mhz))
    rate_hz = unicast_size * SPACING_HZ
    leads = place_windows(model.bandwidth_mhz, cell, unicast_size, scene.settings.method)
    (bodies, size), from_s, length_s = _bodies(grid, rate_hz), subframes[0] / 1000, len(subframes) / 1000
    clock_ppm, scene = scene.clock_ppm, _with_assumed_clock(scene, from_s + length_s / 2)
    samples = scene.aligned(rate_hz, from_s, length_s)
    late_s = _late_s(demodulate(samples, bodies, leads.centre, size, cell.tones), grid, scene.settings.method)
    if abs(late_s) * rate_hz > 1e-5:
        scene = replace(scene, start_s=scene.start_s + late_s)
        samples = scene.aligned(rate_hz, from_s, length_s)
    times_s = scene.start_s + from_s + (bodies - leads.centre + size / 2) / rate_hz
    times_s = times_s % scene.duration_s if scene.periodic else times_s
    reference = np.zeros(len(samples), np.complex64)
    add_symbols(reference, block, rate_hz)
    sent = block.grid.any(axis=1)
    offset = complex(demodulate(samples, bodies, leads.centre, size, np.array([0]))[sent].mean())
    starts = np.r_[0, bodies[:-1] + size]
    sums = np.add.reduceat((samples - offset) * reference.conj(), starts).astype(complex)
    fitted_hz = strongest_frequency(sums, times_s)
    # The Cramer-Rao bound of a line through the symbols' phases.
    weights = np.abs(sums)
    centred_s = times_s - weights @ times_s / weights.sum()
    spread = np.sqrt(scene.noise_per_hz * rate_hz / 2 * (np.add.reduceat(power(reference), starts) @ centred_s**2))
    deviation_hz = spread / (weights @ centred_s**2) / (2 * np.pi)
    if scene.settings.reference == "decided":
        # Wrong decisions agree with any phase, so at worst the reference signals alone hold the frequency.
        deviation_hz *= np.sqrt(power(block.grid).sum() / np.count_nonzero(grid.elements == cell.pilot))
    wander_hz = float(
        np.angle(sums[sent] * sums.sum().conjugate()).std() / np.linalg.norm(centred_s[sent]) / (2 * np.pi)
    )
    removed_hz, unsure_hz = _removed_hz(scene, sums, times_s, fitted_hz, length_s)
    turn = cis(-removed_hz * times_s)[:, None]
    windows = windows_of(samples, grid, rate_hz, leads, turn)
    overlap = 1 - (leads.low - leads.high) / size
    noise = scene.noise_per_hz * cell.spacing_hz
    return View(
        grid,
        block.grid,
        windows,
        overlap,
        counted,
        times_s,
        offset,
        fitted_hz,
        unsure_hz,
        deviation_hz,
        wander_hz,
        noise,
        samples,
        rate_hz,
        leads,
        (clock_ppm - scene.clock_ppm) * 1e-6,
    )


def _late_s(rows: Complex, grid: Grid, method: str) -> float:
    """Return where the correlation with the reference signals and the PSS peaks."""
    cell, elements = grid.cell, grid.elements.reshape(rows.shape)
    pilots = (elements == cell.pilot) & np.repeat(grid.counted, cell.symbols)[:, None]
    if method == "36.104":
        pilots[:, : cell.per_rb] = pilots[:, -cell.per_rb :] = False
    products, comb = rows * grid.values.reshape(rows.shape).conj(), pilots.any(axis=0)
    coarse = strongest_delay((products * pilots).sum(axis=0)[comb], cell.tones[comb])
    if method == "36.104":
        products[:, : cell.per_rb] = products[:, -cell.per_rb :] = 0
    both = (products * (pilots | (elements == Element.PSS))).sum(axis=0, dtype=complex)
    return -strongest_frequency(both, cell.tones, -coarse) / cell.spacing_hz


def _whole_subframes(scene: Scene, model: DownlinkSignal) -> tuple[int, int]:
    """Return the first whole subframe of the record, and the one after the last."""
    per_ms = 1e3 * (1 + scene.clock_ppm * 1e-6)
    slack_s = 1 / model.channel.nominal_rate_hz
    return int(np.ceil((-scene.start_s - slack_s) * per_ms)), int((scene.duration_s + slack_s - scene.start_s) * per_ms)


def _beside_acquisition(scene: Scene, model: DownlinkSignal) -> Ints:
    """The rows after the first whole cell acquisition subframe, or those before it if there are more of them."""
    (first, stop), needed = _whole_subframes(scene, model), model.cell.test_subframes
    anchor = -(-first // ACQUISITION_PERIOD) * ACQUISITION_PERIOD
    start = anchor + 1 if stop - 1 - anchor >= min(needed, anchor - first) else anchor - needed
    rows = (start + np.arange(needed)).reshape(-1, model.cell.row_subframes)
    return rows[(rows[:, 0] >= first) & (rows[:, -1] < stop) & (anchor < stop)].ravel()


def _measured_subframes(scene: Scene, model: DownlinkSignal) -> Ints:
    """Whole frames with ten downlink subframes, from the first frame that fits; else from the first subframe."""
    (first, stop), needed = _whole_subframes(scene, model), model.cell.test_subframes
    frame = -(-first // 10) * 10
    if scene.periodic or frame + needed <= stop:
        return frame + np.arange(needed)
    return np.arange(first, min(stop, first + needed))


def _with_assumed_clock(scene: Scene, middle_s: float) -> Scene:
    """Leave in the samples whatever clock error the `clock` setting does not take out."""
    if scene.settings.clock == "separate":
        return scene
    coupled = scene.settings.clock == "coupled" and scene.carrier_hz
    assumed_ppm = scene.frequency_hz / coupled * 1e6 if coupled else 0.0
    start_s = scene.start_s + middle_s * (assumed_ppm - scene.clock_ppm) * 1e-6
    return replace(scene, clock_ppm=assumed_ppm, start_s=start_s)


def _removed_hz(scene: Scene, sums: Complex, times_s: Real, fitted_hz: float, length_s: float) -> tuple[float, float]:
    """Return what is removed beyond the injected frequency, and by how much a correct analyser may differ.

    From a seamless loop, nothing is. A capture of that loop being played starts anywhere, and fits a slope to match.
    """
    if not scene.periodic:
        return fitted_hz, 0.0
    to_whole_hz = round(scene.frequency_hz * scene.duration_s) / scene.duration_s - scene.frequency_hz
    if abs(to_whole_hz) < 1e-6 and abs(scene.duration_s - length_s) < 1e-5:
        starts_s = np.arange(10) * length_s / 10
        return 0.0, max(
            abs(fitted_hz), *(abs(strongest_frequency(sums, (times_s - each) % length_s)) for each in starts_s)
        )
    # Within the phase noise of whole cycles, an analyser cannot tell whether the loop closes.
    phases = np.angle(sums[np.abs(sums) > 0] * sums.sum().conjugate())
    near = abs(to_whole_hz) * 2 * np.pi * length_s < 12 * phases.std() + 1e-6
    return fitted_hz, abs(to_whole_hz - fitted_hz) if near else 0.0
