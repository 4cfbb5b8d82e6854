"""The transmit signal quality of an NB-IoT UE (TS 36.101 clauses 6.5.1F and 6.5.2F, annex F)."""

from functools import partial

import numpy as np
from pydantic import Field

from inchannel.definition import Definition
from inchannel.errors import NoLockError
from inchannel.phy.nbiot.carrier import table
from inchannel.phy.ofdm import TS_PER_SECOND
from inchannel.results import Measurement, Result, Verdict
from inchannel.tables import Source
from inchannel.testmodels.nbiot_uplink import NbiotUplinkSignal, NpuschData, NpuschFrc, NpuschSignal
from inchannel.verifier.common.readings import holds, power_dbm, power_reading
from inchannel.verifier.common.request import Request
from inchannel.verifier.nbiot.alignment import Recording
from inchannel.verifier.nbiot_uplink import readings, traces
from inchannel.verifier.nbiot_uplink.bursts import Burst, find_bursts
from inchannel.verifier.nbiot_uplink.decoding import decode_run
from inchannel.verifier.nbiot_uplink.quality import Quality
from inchannel.verifier.nbiot_uplink.readings import Pool, Readings
from inchannel.verifier.nbiot_uplink.search import as_requested, found_fields, is_placed, lock_bursts
from inchannel.verifier.nbiot_uplink.sent import Slots, period_of
from inchannel.verifier.ue import UeLimits
from inchannel.waveform import Waveform

_METHOD = "TS 36.101 annex F, category NB1"
_SEARCH_S = 1.0
_LONGEST_S = 10.0
_MOST_DECIDED_PERCENT = 28.0
_SHORTEST_S = 0.99e-3


class Options(Definition):
    """The settings that only this family has."""

    burst: int | None = Field(None, ge=1, description="Measure only this burst of the recording, counted from 1.")
    search_s: float | None = Field(None, gt=0, description="How much of a recording to search; by default 1 s or more.")
    decode: bool = Field(True, description="Decode the transport blocks, and report the throughput.")


def span_s(request: Request) -> float:
    """Return a second, or the periods of a named signal that its EVM and its DMRS EVM need."""
    signal = request.signal
    assert isinstance(signal, NbiotUplinkSignal)
    if request.options.search_s or not request.named:
        return request.options.search_s or _SEARCH_S
    blocks = table("evm_averaging")["dmrs_blocks"] if isinstance(signal, NpuschSignal) else 1
    period_s = signal.period_ts / TS_PER_SECOND
    return max(_SEARCH_S, 2.001 * period_s, min((blocks * signal.periods_per_test + 1.001) * period_s, _LONGEST_S))


def analyse(capture: Waveform, request: Request) -> Result:
    """Find the bursts, and average those of the kind that was asked for, or else of the commonest kind."""
    if capture.duration_s < _SHORTEST_S or capture.sample_rate_hz <= 180e3:
        raise NoLockError(f"{holds(capture)}; NB-IoT needs at least 1 ms at more than 0.18 MS/s. Check --sample-rate.")
    recording = Recording(capture, request.settings.clock)
    bursts, chosen = find_bursts(recording), request.options.burst
    if chosen and chosen > len(bursts):
        raise NoLockError(f"{holds(capture)}, with {len(bursts)} burst(s). There is no burst {chosen}.")
    runs = lock_bursts(recording, bursts[chosen - 1 : chosen] if chosen else bursts, request)
    if not runs:
        raise NoLockError(
            f"{holds(capture)}, and no NB-IoT uplink was found within 40 kHz of its centre. "
            "Check --sample-rate and --offset. In strong noise, give all the signal's fields."
        )
    kinds: dict[str, list[Quality]] = {}
    for quality in runs:
        if quality.run.signal or as_requested(request, quality.run.sent):
            kinds.setdefault(quality.run.sent.label, []).append(quality)
    if not kinds:
        return _another_signal(runs, request)
    pool = Pool(max(kinds.values(), key=lambda kind: sum(each.run.duration_ts for each in kind)))
    notes = []
    if others := len(runs) - len(pool.runs):
        notes.append(f"The readings are of {len(pool.runs)} burst(s) of {pool.sent.label}. {others} more are listed.")
    result = _judge(recording, pool, runs, request).noted(*notes)
    if runs[0].run.signal is None:
        # Each burst has a timing of its own, so the silence between them is no fault of the capture.
        result = result.replace(capture={**result.capture, "bursts": len(bursts)})
    return result if chosen else _with_missed(result, bursts, runs, capture.duration_s)


def _with_missed(result: Result, bursts: list[Burst], runs: list[Quality], duration_s: float) -> Result:
    """Note the bursts without a lock. One that is long enough for a transmission rules out a pass."""
    middles_s = np.concatenate([each.times_s + each.run.sent.unit_ts / TS_PER_SECOND / 2 for each in runs]) % duration_s
    starts_s, stops_s = np.array([burst[:2] for burst in bursts]).T
    locked = np.diff(np.searchsorted(np.sort(middles_s), [starts_s, stops_s]), axis=0)[0] > 0
    if locked.all():
        return result
    result = result.noted(f"There was no lock on {np.sum(~locked)} of the {len(bursts)} bursts.")
    lengths_s = stops_s - starts_s
    uncut = (starts_s > 0) & (stops_s < duration_s)
    whole = np.flatnonzero(~locked & uncut & (lengths_s > 0.7 * lengths_s.min(where=locked, initial=duration_s)))
    if not len(whole) or result.verdict != Verdict.PASS:
        return result
    return result.replace(
        inconclusive_reason=f"Burst {whole[0] + 1}, at {starts_s[whole[0]] * 1e3:.1f} ms, could not be measured, and "
        "may be the worst. If it is not the UE's, measure one burst with burst=N, or the time before it with search_s."
    )


def _another_signal(runs: list[Quality], request: Request) -> Result:
    sent = runs[0].run.sent
    place = f" from tone {sent.allocation.first_tone}" if isinstance(sent, Slots) else ""
    asked = f"{request.signal.name} as it was given" if request.named else "what the given fields say"
    reason = f"The capture holds {sent.label}{place}, not {asked}. Leave out --signal and its fields to measure it."
    return Result(found_fields(sent), inconclusive_reason=reason, method=_METHOD)


def _throughput(pool: Pool, request: Request) -> Readings:
    """Decode where the grant is known: from a matching payload, a reference channel or a given block size."""
    decoded, grant = [], None
    for quality in pool.runs if request.options.decode else []:
        signal = quality.run.signal or as_requested(request, quality.run.sent)
        if isinstance(signal, NpuschData) and (
            quality.run.signal or isinstance(signal, NpuschFrc) or "payload_bits" in signal.model_fields_set
        ):
            decoded.append(decode_run(quality, signal))
            grant = signal
    return {} if grant is None else readings.throughput_readings(grant, decoded, pool.runs[0].run.signal is not None)


def _fills(pool: Pool, capture: Waveform, loop: bool | None) -> bool:
    """Tell whether the units are all of a loop but for one that its ends cut, though its seam is not measured.

    So it is if the user says so, or if a clock error has left a known signal's periods within a sample of the length.
    """
    run = pool.runs[0].run
    if run.signal is None or loop is False:
        return bool(loop) and (pool.count + 1.01) * pool.sent.unit_ts / TS_PER_SECOND >= capture.duration_s
    period, period_ts = period_of(run.signal)
    period_s = float(run.lock.time_s(period_ts / TS_PER_SECOND)) - run.lock.start_s
    periods = round(capture.duration_s / period_s)
    slip_s = abs(capture.duration_s - periods * period_s) - run.lock.doubt_s(capture.duration_s)
    whole = periods > 0 and slip_s < 1.2 / capture.sample_rate_hz
    return whole and pool.count >= max(periods * len(period.starts_ts) - 2, 2)


def _fault(pool: Pool, capture: Waveform) -> str | None:
    """Say where the lock is lost in an otherwise good signal, as when a recorder drops samples."""
    errors, times_s = pool.errors("centre"), pool.whole("times_s")
    # The nearest points are never as far off as the known ones can be.
    most = 0.5 if pool.runs[0].run.signal else 0.1
    good, lost = errors < most / 16, errors > most
    if not lost.any() or good.mean() < 0.1 or (good | lost).mean() < 0.8:
        return None
    return (
        f"The signal breaks at {times_s[lost.argmax()] % capture.duration_s * 1e3:.1f} ms: {lost.sum()} of "
        f"{len(errors)} {pool.sent.unit}s do not fit. If the recorder lost samples there, capture it again."
    )


def _too_noisy(pool: Pool, measurements: Readings) -> str | None:
    """Without a payload or a CRC to vouch for it, a lock in this much noise may be a whole slot rate off."""
    decoded = measurements.get("throughput_percent")
    if pool.runs[0].run.signal or pool.evm("centre") < _MOST_DECIDED_PERCENT or (decoded and decoded.value):
        return None
    if not isinstance(pool.sent, Slots):
        return "The preambles are too noisy to be sure of their hops. Give cell_id and preamble_index, or less noise."
    return "The DMRS is there, but the data is too noisy to decide or decode. Give the payload, or a cleaner capture."


def _too_few(pool: Pool, capture: Waveform, loop: bool | None) -> str | None:
    needed = pool.units_for("evm")
    if pool.count >= needed or pool.looped or _fills(pool, capture, loop):
        return None
    return (
        f"{holds(capture)}, with {pool.count} {pool.sent.unit}s of {pool.sent.label}; the EVM needs {needed}. "
        f"Capture at least {np.ceil((needed + 1) * pool.sent.unit_ts / 30720):g} ms of them."
    )


def _judge(recording: Recording, pool: Pool, runs: list[Quality], request: Request) -> Result:
    capture, settings, first = recording.capture, request.settings, pool.runs[0].run
    mean_power = float(pool.series("powers").mean())
    limits = UeLimits("nb_iot", settings.limits, capture.carrier_hz, power_dbm(mean_power, capture))
    emissions = readings.emissions(pool, limits) if isinstance(pool.sent, Slots) else None
    units = min(pool.count, pool.units_for("evm"))
    measurements = (
        readings.evm_readings(pool, settings, limits)
        | readings.frequency_readings(pool, settings, limits)
        | readings.leakage_readings(pool, limits)
        | ({"in_band_emission_margin_db": emissions.reading()} if emissions else {})
        | power_reading("power", "Mean power", mean_power, capture)
        | _throughput(pool, request)
        | {f"evm_{pool.sent.unit}s": Measurement("Averaged for the EVM", units, "")}
    )
    notes = list(limits.notes)
    signal = first.signal or as_requested(request, first.sent)
    assert isinstance(signal, NbiotUplinkSignal)
    if pool.looped:
        notes.append("The capture is a whole number of periods, so it was measured as a loop, each part of it once.")
    elif pool.count < pool.units_for("evm") and _fills(pool, capture, settings.loop):
        notes.append("The capture is taken for a loop, so fewer slots or preambles than the clause asks stand for all.")
    elif settings.loop:
        notes.append("The capture is not whole periods of a known signal, so it is not a loop.")
    if first.signal is None and emissions:
        notes.append("The payload is not known, so the reference is the nearest points. Above 25 % that reads low.")
    if signal.allocated_hz < signal.channel.occupied_hz and not is_placed(request):
        place = "first_tone" if emissions else "preamble_index"
        notes.append(f"{place} was not given, so the carrier is taken to lie nearest to the stated frequency.")
    times_s = pool.series("times_s")
    return Result(
        signal.fields() if first.signal else signal.model_dump(mode="json", include=signal.model_fields_set),
        measurements,
        tuple(notes),
        _fault(pool, capture) or _too_noisy(pool, measurements) or _too_few(pool, capture, settings.loop),
        method=_METHOD,
        sources=(
            *signal.sources(),
            Source.of("EVM window length", table("evm_windows")),
            Source.of("Averaging", table("evm_averaging")),
        ),
        capture={
            "start_s": float(times_s[0]),
            "measured_s": float(np.ptp(times_s)) + pool.sent.unit_ts / TS_PER_SECOND,
            "looped": pool.looped,
        },
        describe=partial(traces.describe, recording, pool, runs, emissions, settings),
    )
