"""Reading impairments from text, mappings and YAML files."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from inchannel.errors import FileError, UsageError, suggest
from inchannel.impairments.base import Impairment
from inchannel.impairments.disturbances import Noise, PhaseNoise, Spur
from inchannel.impairments.linear import Echo, GroupDelayRipple, LowPass, Ripple, Taps, Tilt
from inchannel.impairments.modulator import Gain, IqImbalance, IqOffset
from inchannel.impairments.nonlinear import Clipping, Polynomial, Quantisation, Rapp
from inchannel.impairments.timebase import ClockOffset, FrequencyOffset, ReferenceOffset, TimingOffset
from inchannel.userfiles import PathLike, check_format_version, read_yaml

Spec: TypeAlias = Impairment | str | Mapping[str, Any]

_CLASSES: tuple[type[Impairment], ...] = (
    *(Clipping, Quantisation, LowPass, Tilt, Ripple, GroupDelayRipple, Taps, IqImbalance, IqOffset, PhaseNoise),
    *(Spur, Rapp, Polynomial, Echo, Gain, TimingOffset, ClockOffset, ReferenceOffset, FrequencyOffset, Noise),
)
KINDS = {cls.kind: cls for cls in _CLASSES}
"""Every impairment by name, in the order of a transmitter."""

CHAIN_FORMAT_VERSION = 1


def find_kind(name: str) -> type[Impairment]:
    """Return an impairment's class. Case, punctuation and American spelling are forgiven."""
    wanted = re.sub(r"[^a-z]", "", name.lower()).replace("quantiz", "quantis")
    for kind, cls in KINDS.items():
        if kind.replace("-", "") == wanted:
            return cls
    raise UsageError(f"Unknown impairment {name!r}.{suggest(name, KINDS)} The impairments are: {', '.join(KINDS)}.")


def split_spec(spec: Spec) -> tuple[type[Impairment], dict[str, Any]]:
    """Return the class that a spec names, and the values that it gives, still unchecked."""
    if isinstance(spec, Impairment):
        return type(spec), {name: getattr(spec, name) for name in spec.model_fields_set}
    if isinstance(spec, str):
        name, mark, rest = re.split(r"([=:]|$)", spec.strip(), maxsplit=1)
        return _with_values(name, rest if mark else None)
    if isinstance(spec, Mapping) and "kind" in spec:
        return _with_values(spec["kind"], {key: value for key, value in spec.items() if key != "kind"})
    if isinstance(spec, Mapping) and len(spec) == 1:
        return _with_values(*next(iter(spec.items())))
    raise UsageError(f"{spec!r} is not one impairment. Write it like noise=30, or noise: {{snr_db: 30}}.")


def _with_values(name: Any, given: Any) -> tuple[type[Impairment], dict[str, Any]]:
    cls = find_kind(str(name))
    first = next(iter(cls.model_fields))
    if given is None or isinstance(given, Mapping):
        return cls, {str(key): value for key, value in (given or {}).items()}
    values: dict[str, Any] = {}
    # A comma parts two keys only where a key follows, so that it can also part the items of a list.
    for part in re.split(r",\s*(?=[\w-]+\s*=)", given) if isinstance(given, str) else [given]:
        key, _, value = part.rpartition("=") if isinstance(part, str) else ("", "", part)
        key = key.strip().replace("-", "_") or first
        if key in values:
            raise UsageError(f"{cls.kind}: {key} is given twice.")
        values[key] = value
    return cls, values


def build(cls: type[Impairment], values: Mapping[str, Any]) -> Impairment:
    """Check the values of an impairment. A number may repeat the unit in its key, as in snr_db=30dB."""
    plain = {
        key: re.sub(rf"(?<=\d)\s*{re.escape(key.rpartition('_')[2])}$", "", value.strip(), flags=re.IGNORECASE)
        if isinstance(value, str)
        else value
        for key, value in values.items()
    }
    try:
        if not plain:
            raise UsageError(f"it needs a value. Its parameters are: {', '.join(cls.parameters())}.")
        return cls(**plain)
    except UsageError as error:
        raise UsageError(f"{cls.kind}: {error}") from None


def parse_chain(specs: Spec | Iterable[Spec]) -> tuple[Impairment, ...]:
    """Return checked impairments from one spec or several."""
    several = [specs] if isinstance(specs, Impairment | str | Mapping) else specs
    return tuple(each if isinstance(each, Impairment) else build(*split_spec(each)) for each in several)


def read_chain(path: PathLike) -> tuple[Impairment, ...]:
    """Read a YAML file that is a list of impairments, or that holds one under `impairments`."""
    document = read_yaml(path)
    if isinstance(document, Mapping):
        check_format_version(document, CHAIN_FORMAT_VERSION, path)
        if unknown := set(document) - {"format_version", "impairments"}:
            raise FileError(f"{path}: unknown key {unknown.pop()!r}. The keys are format_version and impairments.")
        document = document.get("impairments")
    if not isinstance(document, list):
        raise FileError(f"{path} holds no list of impairments. Write each on a line, like `- noise: 30`.")
    try:
        return parse_chain(document)
    except UsageError as error:
        raise FileError(f"{path}: {error}") from None
