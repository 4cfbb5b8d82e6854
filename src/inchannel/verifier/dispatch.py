"""Sending a capture to the analyser of its family, and completing what comes back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from inchannel.errors import NoLockError, UsageError, suggest
from inchannel.families import FAMILIES, family_part
from inchannel.results import Result
from inchannel.settings import FAMILY_CHOICES, Settings
from inchannel.testmodels import catalogue, define, find_signal
from inchannel.verifier.common.request import Analyser, Request
from inchannel.verifier.diagnosis import Case, diagnose
from inchannel.verifier.explanation import with_causes
from inchannel.verifier.frontend import Prepared, prepare
from inchannel.verifier.isolation import analyse_carrier
from inchannel.waveform import Waveform


@dataclass(frozen=True)
class Order:
    """What the user asked for: a signal's name or None, the common settings, and the other keys as given."""

    name: str | None
    settings: Settings
    keys: Mapping[str, Any]

    def requests(self) -> Iterator[tuple[str, Analyser, Request]]:
        """Yield each family that could be meant, in search order, with its analyser and its request."""
        if self.name is not None:
            name, cls = find_signal(self.name)
            yield cls.family, *self._request(cls.family, name)
            return
        refusals: list[UsageError] = []
        known = set(Settings.model_fields)
        found = False
        for family in FAMILIES:
            options = set(family_part(family, "verifier").Options.model_fields)
            takes = {name: options | set(cls.model_fields) for name, cls in catalogue(family).signals.items()}
            known.update(*takes.values())
            names = [name for name, keys in takes.items() if set(self.keys) <= keys]
            if names:
                try:
                    request = self._request(family, names[0])
                except UsageError as error:
                    refusals.append(error)
                    continue
                found = True
                yield family, *request
        if not found:
            unknown = sorted(set(self.keys) - known)
            if unknown:
                raise UsageError(f"Unknown key {unknown[0]!r}.{suggest(unknown[0], known)}")
            raise refusals[0] if refusals else UsageError(f"No signal has all of {', '.join(self.keys)}.")

    def _request(self, family: str, name: str) -> tuple[Analyser, Request]:
        analyser: Analyser = family_part(family, "verifier")
        for choice, values in FAMILY_CHOICES.items():
            if getattr(self.settings, choice) != values[0] and choice not in analyser.CHOICES:
                raise UsageError(f"The {FAMILIES[family]} analyser has no {choice} setting. Leave it out.")
        own = {key: value for key, value in self.keys.items() if key in analyser.Options.model_fields}
        signal = define(name, **{key: value for key, value in self.keys.items() if key not in own})
        return analyser, Request(signal, self.name is not None, self.settings, analyser.Options(**own))


def place_order(name: str | None, keys: Mapping[str, Any]) -> Order:
    """Sort keyword arguments into settings and the rest, and check them. A value of None counts as not given."""
    given = {key: value for key, value in keys.items() if value is not None}
    settings = Settings(**{key: value for key, value in given.items() if key in Settings.model_fields})
    order = Order(name, settings, {key: value for key, value in given.items() if key not in Settings.model_fields})
    next(order.requests())
    return order


def longest_span_s(order: Order) -> float:
    """Return how much of a recording `verify` may need."""
    return max(analyser.span_s(request) for _, analyser, request in order.requests())


def verify(capture: Waveform, order: Order) -> Result:
    """Measure a capture. If no analyser locks, the result is inconclusive and says why."""
    if order.settings.clock == "coupled" and capture.carrier_hz is None:
        raise UsageError("A coupled clock is derived from the carrier error, so it needs --carrier.")
    requests = list(order.requests())
    spans_s = {family: analyser.span_s(request) for family, analyser, request in requests}
    named = requests[0][2].signal if order.name else None
    blind = Order(None, order.settings, {})
    result = diagnose(Case(capture, order.settings, spans_s, named, partial(_search, order), partial(_search, blind)))
    facts = {
        "sample_rate_hz": capture.sample_rate_hz,
        "samples": len(capture),
        "carrier_hz": capture.carrier_hz,
        "ref_level_dbm": capture.ref_level_dbm,
    }
    return result.replace(capture=facts | dict(result.capture)).noted(*capture.notes)


def _search(order: Order, capture: Waveform, settings: Settings, only: str | None) -> Result:
    """Return the result of the first analyser that locks, or one without a family that says why none did."""
    causes = []
    for family, analyser, request in replace(order, settings=settings).requests():
        if only not in (None, family):
            continue
        try:
            prepared = prepare(capture, request, analyser.span_s(request))
            return _complete(analyse_carrier(analyser, prepared.capture, prepared.request), prepared, family, request)
        except NoLockError as error:
            causes.append(str(error))
    if len(causes) == 1 or (causes and not capture.samples.any()):
        reason = causes[0]
    else:
        reason = (
            f"No known signal was found in {capture.duration_s * 1e3:.4g} ms at {capture.sample_rate_hz / 1e6:.6g} "
            "MS/s (a test needs 10 ms or more). Check --sample-rate and --format, or name the signal with --signal."
        )
    named = {"name": find_signal(order.name)[0]} if order.name else {}
    return Result(named, inconclusive_reason=reason, settings=settings.model_dump())


def _complete(result: Result, prepared: Prepared, family: str, request: Request) -> Result:
    """Add what is the same for every family."""
    result = prepared.restore(result)
    departures = request.settings.departures
    if departures:
        listed = ", ".join(f"{name}={value}" for name, value in departures.items())
        result = result.noted(f"This is not a conformance result: it departs from the annex in {listed}.")
    return result.replace(
        family=family,
        settings=request.settings.model_dump() | request.options.model_dump(mode="json") | dict(result.settings),
        conformance=result.conformance and not departures,
        describe=lambda: with_causes(result.details),
    )
