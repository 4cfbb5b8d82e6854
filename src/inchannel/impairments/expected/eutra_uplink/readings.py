"""The expected readings of a PUSCH or PUCCH by name."""

import math
from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Real
from inchannel.dsp.fourier import cis
from inchannel.dsp.levels import power, to_db
from inchannel.dsp.resample import is_whole
from inchannel.impairments.expected.eutra_uplink.evm import Errors
from inchannel.impairments.expected.eutra_uplink.view import DMRS_SLOTS, EVM_SLOTS, SLOT_S, View, loops, view_of
from inchannel.impairments.expected.extremes import largest
from inchannel.impairments.expected.scene import Expectation, Scene
from inchannel.impairments.expected.statistics import COVERAGE, ROUNDING, evm_percent, normal
from inchannel.phy.eutra.frame import SPACING_HZ
from inchannel.phy.qam import peak_to_rms
from inchannel.testmodels.eutra_uplink import Frc, Pucch, Pusch, Role
from inchannel.truth import Expected

_FROM_SAMPLES = "known samples, with the scatter of white noise"
_DB_PER_NEPER = 20 / math.log(10)
_CURVE_POINTS = 48
_DRAWS = 48
# The share of a known error that an analyser's own estimates of timing and frequency may change.
_NUDGE = 0.02
# An analyser leaves an estimate uncorrected while it is within this many deviations of zero.
_IGNORED = 4.0
# Radians: the scatter that a search's first, rough frequency leaves in those phases.
_PHASE_FLOOR = 1e-4
# The error of that frequency, which comes from the prefixes alone, for one resource block.
_ROUGH_HZ = 60.0
# Beyond this relative variance of a gain, dividing by it gives tails that no mean describes.
_MOST_VARIANCE = 0.04
_CLEAN_MARGIN_DB = 6.0

Curves = dict[str, dict[str, tuple[float, ...]]]


@dataclass(frozen=True)
class _Doubt:
    """How far a correct analyser's timing, clock and loop may lie from those that are known here."""

    timing_samples: float
    clock_ppm: float
    """What the known errors add to the fitted clock."""
    clock_deviation_ppm: float
    unapplied_ppm: float
    """The clock error that may be left in the samples."""
    seam_rad: float
    """The step in phase that may be left where a loop closes."""

    @classmethod
    def of(cls, scene: Scene, errors: Errors) -> "_Doubt":
        view = errors.view
        spread = 2 * view.columns.shape[1] * view.columns[0].var() * (2 * np.pi) ** 2
        variance = float((view.noise / power(errors.gains)).mean()) / spread
        # In the order of the recording: a loop's last slots come from the start of the file.
        beyond = np.clip(view.numbers + 1 + (scene.start_s - scene.duration_s) / SLOT_S, 0, 1) * loops(scene)
        times = (view.numbers * SLOT_S - beyond * scene.duration_s) * SPACING_HZ / 1e6
        reach = _reach(view) or math.inf
        # A PUCCH's two resource blocks have a delay each, so each side is taken about its own means.
        sides = view.columns[:, 0] == view.columns[0, 0]
        for side in (sides, ~sides):
            times[side] -= times[side].sum() / max(side.sum(), 1)
        slope_ppm = -float(times @ errors.delays) / (float(times @ times) or math.inf)
        deviation_ppm = math.sqrt(variance / (view.roles.shape[1] - 1) + (_NUDGE * errors.delays.std()) ** 2) / reach
        # The reference symbols decide whether the samples are corrected, and their known errors count as scatter.
        # They are read before that, while a clock error still moves each subcarrier onto its neighbours.
        interference = (np.pi * scene.clock_ppm * 1e-6) ** 2 / 3 * float((view.tones[view.columns] ** 2).mean())
        interference += (np.pi * _ROUGH_HZ / SPACING_HZ) ** 2 / 3 * (12 / view.columns.shape[1]) ** 2
        blur = (float(power(errors.known["centre"]).mean()) + interference) / spread
        pilot = math.sqrt(variance + max(blur, (view.pilot_delays**2).mean()))
        # One gain is fitted to each of those symbols, so the ripple of the response counts as scatter too.
        flat = errors.gains[:, 0] * cis(errors.delays[:, None] * view.columns)
        ripple = float((flat.var(axis=1) / power(flat.mean(axis=1))).mean())
        ignored = abs(scene.clock_ppm) < 2 * _IGNORED * math.sqrt(pilot**2 + ripple / spread) / reach
        unapplied = abs(scene.clock_ppm) if ignored else 2 * pilot / reach
        if ignored and scene.clock_ppm and is_whole(scene.duration_s * 100):
            # The record then passes for a loop, and the slot across its end joins the line with a delay of its own.
            deviation_ppm = math.hypot(deviation_ppm, errors.delays.std() * np.abs(times).max() / reach**2)
        alike = errors.gains[view.numbers % 2 == view.numbers[0] % 2, 0]
        pilots = view.roles == Role.DMRS
        within = (errors.known["centre"][pilots] * view.pick(view.ideal)[pilots].conj()).imag.mean(axis=1)
        wander = math.hypot(np.angle(alike @ alike[0].conj()).std(), within.std())
        astride = loops(scene) and not scene.seamless
        # An analyser closes the loop by the phases of the reference symbols, as far as their scatter lets it.
        seam = astride * 6 * math.hypot(wander, math.sqrt(variance * spread / view.columns.shape[1]) / 2, _PHASE_FLOOR)
        # The step is an error in one symbol of one slot, which moves that slot's delay as noise would.
        deviation_ppm = math.hypot(deviation_ppm, seam / 6 / math.sqrt(spread * view.roles.shape[1]) / reach)
        timing = _IGNORED * pilot / math.sqrt(len(times)) * view.size + 1e-3
        return cls(timing, slope_ppm, deviation_ppm, unapplied * (scene.settings.clock == "separate"), seam)


def _counts(view: View, scene: Scene, slots: int) -> Real:
    """Return how many times each slot counts in an average."""
    have = len(view.numbers)
    return np.bincount(np.arange(slots) % have if loops(scene) else np.arange(min(slots, have)), minlength=have)


def _floor(errors: Errors, doubt: _Doubt) -> float:
    """Return the error, as a ratio, that an analyser's doubt about the timing and the clock can add to any element."""
    view = errors.view
    # A drift over the capture moves the windows like a timing error; interpolation rings by up to 2 % a sample.
    drift = doubt.unapplied_ppm * 1e-6 * np.ptp(view.numbers) * SLOT_S * SPACING_HZ * view.size / 2
    within_slot = 2 * np.pi * doubt.unapplied_ppm * 1e-6 * view.columns[0].std() * SPACING_HZ * SLOT_S / math.sqrt(12)
    return ROUNDING + within_slot + 0.02 * min(doubt.timing_samples + drift, 0.5) * math.sqrt(128 / view.size)


def _dmrs_square(errors: Errors, scene: Scene) -> tuple[float, float]:
    """Return the DMRS's squared EVM at the window that the data chooses, and what a close choice can change."""
    have = len(errors.view.numbers)
    rows = np.arange(DMRS_SLOTS if loops(scene) else have) % have
    mean = either = 0.0
    for block in np.split(rows, range(EVM_SLOTS, len(rows), EVM_SLOTS)):
        counts, share = np.bincount(block, minlength=have), len(block) / len(rows)
        (low, deviation), (high, _) = (errors.square(Role.DATA, counts, (name,)) for name in ("low", "high"))
        dmrs = [errors.square(Role.DMRS, counts, (name,))[0] for name in ("low", "high")]
        close = abs(low - high) < COVERAGE * deviation + 5 * _NUDGE * low
        mean += share * (sum(dmrs) / 2 if close else dmrs[high > low])
        either += share * close * abs(dmrs[0] - dmrs[1]) / 2
    return mean, either


def _evms(scene: Scene, signal: Pusch | Pucch, errors: Errors, doubt: _Doubt) -> dict[str, Expected]:
    view, settings = errors.view, scene.settings
    windows = ("low", "high") if settings.window == "edges" else ("centre",)
    readings = {}
    for name, role, slots in (("evm_percent", Role.DATA, EVM_SLOTS), ("dmrs_evm_percent", Role.DMRS, DMRS_SLOTS)):
        counts = _counts(view, scene, slots)
        mean, deviation = errors.square(role, counts, windows)
        each = [errors.square(role, counts, (window,))[0] for window in ("centre", *windows)]
        known = max(float(power(errors.known[window][view.roles == role]).mean()) for window in windows)
        edge, floor = max(each) - each[0], _floor(errors, doubt)
        # What only an edge shows changes with the timing, steeply: a fading symbol's error grows as the fifth power.
        unsure = (
            2 * _NUDGE * known + abs(edge) * min(5 * doubt.timing_samples, 2) + floor * (floor + 2 * math.sqrt(known))
        )
        unsure += doubt.seam_rad**2 / 4 * counts.max() / counts.sum() + 0.002 * mean
        unsure += 20 * float((errors.gain_variance**2).mean()) * mean
        if role == Role.DMRS and len(windows) == 2:
            mean, either = _dmrs_square(errors, scene)
            unsure += either
        scale = 1.0
        if settings.normalisation == "peak" and role == Role.DATA and isinstance(signal, Pusch):
            scale = peak_to_rms(signal.bits_per_symbol) ** -2
        root = math.sqrt(mean)
        slack = math.sqrt(scale) * max(math.sqrt(mean + unsure) - root, root - math.sqrt(max(mean - unsure, 0)))
        readings[name] = evm_percent(
            scale * mean, scale * deviation, "known error, plus noise less the fit's share", slack
        )
    return readings


def _frequency_and_clock(scene: Scene, errors: Errors, doubt: _Doubt, count: int) -> dict[str, Expected]:
    view = errors.view
    fitted_hz, known_hz = view.frequency_hz[:count], float(view.frequency_hz[:count].std())
    deviation_hz = math.sqrt(view.frequency_variance[:count].sum() * (1 + 3 * errors.gain_variance.mean())) / count
    slack_hz = (ROUNDING + doubt.seam_rad / count) * 1.5 / (2 * np.pi * SLOT_S) + 5 * _NUDGE * known_hz
    # An analyser's fit stops once a further round would change less than half of what the known error would as noise.
    unsure = 0.5 * math.sqrt(float(power(errors.known["centre"]).mean())) + _floor(errors, doubt)
    slack_hz += unsure * math.sqrt(6 / view.columns.shape[1] / view.roles.shape[1]) / (2 * np.pi * SLOT_S)
    readings = {}
    if scene.settings.clock == "separate" and len(view.numbers) > 1:
        rounding_ppm = 1e6 * ROUNDING / view.columns[0].std() / (np.ptp(view.numbers) * SLOT_S * SPACING_HZ)
        slack_ppm = rounding_ppm + 5 * _NUDGE * abs(doubt.clock_ppm) + _NUDGE * doubt.unapplied_ppm
        clock_ppm = scene.clock_ppm + doubt.clock_ppm
        # The known errors tilt the line over one period, but not over a longer capture of that period being played.
        readings["clock_error_ppm"] = normal(
            scene.clock_ppm, doubt.clock_deviation_ppm, "injected", slack_ppm + abs(doubt.clock_ppm)
        )
        # Off the centre a clock error is a frequency error too. It is told apart only once it is significant.
        off_centre_mhz = abs(float((view.tones[view.columns[:count]] + 0.5).mean())) * SPACING_HZ / 1e6
        scatter_ppm = max(
            doubt.clock_deviation_ppm, float(np.abs(errors.delays - errors.delays.mean()).std()) / _reach(view)
        )
        missed_ppm = abs(scene.clock_ppm) * (abs(clock_ppm) < 3 * _IGNORED * scatter_ppm)
        slack_hz += off_centre_mhz * (missed_ppm + abs(doubt.clock_ppm) + slack_ppm)
        deviation_hz = math.hypot(deviation_hz, off_centre_mhz * doubt.clock_deviation_ppm * bool(scene.clock_ppm))
    value_hz = scene.frequency_hz + fitted_hz.mean()
    basis = "injected, plus what the fit takes from the known phase"
    return {"frequency_error_hz": normal(value_hz, deviation_hz, basis, slack_hz)} | readings


def _reach(view: View) -> float:
    """Return the norm of the slots' times about their mean, in symbol bodies of delay for each ppm of clock error."""
    return float(np.linalg.norm(view.numbers - view.numbers.mean())) * SLOT_S * SPACING_HZ / 1e6


def _mean_level(known: Real, noise: Real, elements: Real | int, slack: float) -> Expected:
    """Expect the mean of some powers, each that of `elements` known values with noise added."""
    variance = (noise * (noise + 2 * known) / elements).sum() / known.size**2
    return largest(np.array([(known + noise).mean()]), np.array([variance]), np.array([slack])).decibels(_FROM_SAMPLES)


def _leakage(errors: Errors, doubt: _Doubt, count: int) -> Expected:
    view = errors.view
    symbols = (view.roles != Role.SRS).sum(axis=1)
    modulated = (power(errors.gains * view.pick(view.ideal)).sum(axis=(1, 2)) / symbols)[:count]
    known, noise = np.abs(view.leakage[:count]) ** 2 / modulated, view.leakage_variance[:count] / modulated
    elements = view.columns.shape[1] * view.roles.shape[1]
    # The signal's power is known through the equaliser, whose noise scatters it and adds to it.
    variance = float(errors.gain_variance.mean())
    relative = COVERAGE * math.sqrt(variance / 2 / view.columns.shape[1] / count) + variance
    blur = 5 * _NUDGE * math.sqrt(float(power(errors.known["centre"]).mean())) + _floor(errors, doubt)
    slack = math.sqrt(known.mean() + noise.mean()) * relative + _NUDGE * math.sqrt(noise.mean())
    slack += math.sqrt(known.mean()) * doubt.seam_rad**2 + (blur + doubt.seam_rad / count) / math.sqrt(elements)
    return _mean_level(known, noise, 1, slack + ROUNDING)


def _emissions(errors: Errors, doubt: _Doubt, count: int) -> tuple[dict[str, Expected], Curves]:
    """Return the level on the mirror of the allocation, and on each empty resource block."""
    view = errors.view
    used = (view.roles != Role.SRS)[:count]
    blocks = (
        power(view.windows["centre"][:count]).mean(axis=1, where=used[..., None]).reshape(count, -1, 12).mean(axis=2)
    )
    allocated = np.zeros(blocks.shape, bool)
    np.put_along_axis(allocated, view.columns[:count] // 12, True, axis=1)
    if allocated.all():
        return {}, {}
    reference = blocks.mean(axis=1, where=allocated, keepdims=True, dtype=float) + view.noise
    known, noise = blocks / reference, np.broadcast_to(view.noise / reference, blocks.shape)
    elements = np.broadcast_to(12 * used.sum(axis=1, keepdims=True), blocks.shape)
    relative = _NUDGE / 2 + COVERAGE * math.sqrt(float(errors.gain_variance.mean()) / 2 / view.columns[:count].size)
    # A frequency that is fitted with noise, or over a seam, spills a little of the allocation.
    spill = math.sqrt(view.frequency_variance.mean()) / SPACING_HZ + doubt.seam_rad / math.sqrt(7 * count)
    floor = (_floor(errors, doubt) + spill) * math.sqrt(max(view.columns.shape[1] / 300, 1))

    def level(mask: Real) -> Expected:
        root = math.sqrt((known + noise)[mask].mean())
        slack = relative * root + floor * (1 if root < floor else min(1, 4 * floor / root + 0.3))
        return _mean_level(known[mask], noise[mask], elements[mask], slack)

    mirrored = allocated[:, ::-1] & ~allocated
    empty = np.flatnonzero(~allocated.all(axis=0))
    shown = empty[np.unique(np.linspace(0, len(empty) - 1, _CURVE_POINTS // 2).round().astype(int))]
    points = [(float(rb), level(~allocated & (np.arange(blocks.shape[1]) == rb))) for rb in shown]
    rows = [(rb, each.value, each.tolerance) for rb, each in points if not each.at_most]
    curve = dict(zip(("x", "y", "tolerance"), zip(*rows, strict=True), strict=True)) if rows else None
    return {"in_band_image_db": level(mirrored)} if mirrored.any() else {}, {
        "in_band_emissions": curve
    } if curve else {}


def _flatness(errors: Errors, doubt: _Doubt, count: int) -> tuple[Expected, Curves]:
    """Return the ripple of the worst slot, whose noise is drawn, and the mean curve."""
    view = errors.view
    levels_db, variance = -to_db(power(errors.gains[:count, 0])), errors.gain_variance[:count, 0]
    known = np.sqrt(power(errors.known["centre"][:count]).mean(axis=1))
    blur = 5 * _NUDGE * (known + known.mean()) + _floor(errors, doubt) + 5 * ROUNDING
    blur += doubt.seam_rad / 2 + math.sqrt(view.frequency_variance.mean()) / SPACING_HZ
    random = np.random.default_rng(0)
    spread = np.sqrt(variance / 2).astype(np.float32)
    ripples = [
        np.ptp(levels_db - to_db((1 + spread * x) ** 2 + spread**2), axis=1).max()
        for x in random.standard_normal((_DRAWS if view.noise else 1, *spread.shape), np.float32)
    ]
    # The largest of many values has a long upper tail, and its deviation is itself estimated.
    ripple = normal(np.mean(ripples), 2 * np.std(ripples), _FROM_SAMPLES, 2 * _DB_PER_NEPER * float(blur.max()))
    columns, each = np.unique(view.columns[:count], return_inverse=True)
    counts = np.bincount(each.ravel())
    mean_db, mean_variance, mean_blur = (
        np.bincount(each.ravel(), values.ravel()) / counts
        for values in (levels_db - levels_db.mean(axis=1, keepdims=True), variance, blur)
    )
    tolerance = _DB_PER_NEPER * (1.2 * COVERAGE * np.sqrt(mean_variance / 2 / counts) + mean_blur)
    # Inside each run of subcarriers, so that no point lies beside a gap in the curve.
    inner = np.flatnonzero(np.isin(columns + 1, columns) & np.isin(columns - 1, columns))
    shown = inner[np.unique(np.linspace(0, len(inner) - 1, _CURVE_POINTS).round().astype(int))]
    values = {"x": (view.tones[columns] + 0.5) * SPACING_HZ / 1e6, "y": mean_db, "tolerance": tolerance}
    return ripple, {"flatness": {name: tuple(column[shown].tolist()) for name, column in values.items()}}


def _power(scene: Scene, errors: Errors, doubt: _Doubt, count: int) -> Expected:
    view = errors.view
    known, noise = view.sample_powers[:count].mean(), scene.noise_per_hz * scene.sample_rate_hz
    samples = count * SLOT_S * scene.sample_rate_hz
    deviation = math.sqrt(noise * (noise + 2 * known) / samples) / (known + noise)
    slack = 10 * ROUNDING + 2 * (doubt.timing_samples + 1) / (view.size * 7.5) * (
        1 if doubt.timing_samples > 0.01 else 0.1
    )
    return normal(float(to_db(known + noise)), _DB_PER_NEPER / 2 * deviation, _FROM_SAMPLES, _DB_PER_NEPER / 2 * slack)


def _throughput(signal: Pusch | Pucch, errors: Errors) -> dict[str, Expected]:
    """Expect every block of a reference channel to pass if even its worst slot lies far above the Shannon limit."""
    numbers = errors.view.numbers
    if not isinstance(signal, Frc) or any(signal.rv) or not ((numbers[:-1] % 2 == 0) & (np.diff(numbers) == 1)).any():
        return {}
    form = signal.transport_format(signal.subframes[0], bool(signal.shortened.any()))
    data = (errors.view.roles == Role.DATA)[..., None]
    # A base station has no help from the data, so nothing is absorbed, and its estimate of the channel errs too.
    error = 1.5 * (power(errors.known["centre"]) + errors.noise["centre"]).mean(axis=(1, 2), where=data).max()
    if -to_db(error) - to_db(2 ** (form.code_rate * form.bits_per_symbol) - 1) < _CLEAN_MARGIN_DB:
        return {}
    return {"throughput_percent": Expected(value=100, tolerance=0, basis="far above the Shannon limit of the code")}


def expect_slots(scene: Scene, signal: Pusch | Pucch) -> Expectation:
    """Return what the test of a PUSCH or PUCCH must read."""
    view = view_of(scene, signal)
    if view is None:
        return Expectation({}, notes=("The waveform holds no whole slot, so no readings are expected.",))
    errors = Errors.of(view, scene.settings)
    doubt, count = _Doubt.of(scene, errors), min(len(view.numbers), EVM_SLOTS)
    readings = {"power_dbfs": _power(scene, errors, doubt, count)} | _throughput(signal, errors)
    if errors.gain_variance.mean() > _MOST_VARIANCE:
        note = "Under so much noise the equaliser's gains come near zero, so no EVM is expected."
        return Expectation(readings, notes=(note,))
    evms = _evms(scene, signal, errors, doubt)
    if isinstance(signal, Pusch) and not errors.decisions_hold(signal.bits_per_symbol):
        if scene.settings.reference == "decided":
            note = "Wrong decisions hide part of the error, so the EVM has only an upper bound."
            return Expectation({"evm_percent": evms["evm_percent"].replace(at_most=True)} | readings, notes=(note,))
        notes: tuple[str, ...] = ("At this EVM the readings hold only for an analyser that knows the payload.",)
    else:
        notes = ()
    image, emission_curve = _emissions(errors, doubt, count)
    ripple, flatness_curve = _flatness(errors, doubt, count)
    return Expectation(
        evms
        | _frequency_and_clock(scene, errors, doubt, count)
        | {"carrier_leakage_dbc": _leakage(errors, doubt, count), "spectrum_flatness_db": ripple}
        | image
        | readings,
        emission_curve | flatness_curve,
        notes,
    )
