"""One reading, and its verdict against a limit."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Literal

from inchannel.tables import Standing


class Verdict(StrEnum):
    """The outcome of a run (the first three) or of one measurement (all but inconclusive)."""

    PASS = "pass"
    FAIL = "fail"
    INCONCLUSIVE = "inconclusive"
    NOT_JUDGED = "not judged"
    NOT_APPLICABLE = "not applicable"
    INDICATIVE = "indicative"


@dataclass(frozen=True)
class Limit:
    """A bound on a reading: at most (`max`), at least (`min`), or at most in magnitude (`abs`)."""

    value: float
    kind: Literal["max", "min", "abs"]
    clause: str
    standing: Standing


@dataclass(frozen=True)
class Measurement:
    """A reading. `value` is None, never NaN, where nothing could be measured; `reason` then says why."""

    label: str
    value: float | None
    unit: str
    limit: float | None = None
    limit_kind: Literal["max", "min", "abs"] | None = None
    margin: float | None = None
    """How far inside the limit the value lies, in its own unit; negative when it fails."""
    verdict: Verdict = Verdict.NOT_JUDGED
    clause: str | None = None
    standing: Standing | None = None
    reason: str | None = None
    """Why a requirement was not judged. None for a reading that has no requirement."""

    def __post_init__(self) -> None:
        if self.value is not None:
            finite = math.isfinite(self.value)
            object.__setattr__(self, "value", float(self.value) if finite else None)
            if not finite:
                object.__setattr__(self, "reason", self.reason or f"{self.label} could not be computed.")

    def judged(self, limit: Limit) -> "Measurement":
        """Hold the reading against a limit. What has no value is never a pass."""
        bounded = replace(
            self, limit=float(limit.value), limit_kind=limit.kind, clause=limit.clause, standing=limit.standing
        )
        if self.value is None:
            return bounded
        margins = {
            "max": limit.value - self.value,
            "min": self.value - limit.value,
            "abs": limit.value - abs(self.value),
        }
        margin = float(margins[limit.kind])
        return replace(bounded, margin=margin, verdict=Verdict.PASS if margin >= 0 else Verdict.FAIL)

    def not_judged(self, reason: str) -> "Measurement":
        """Say why the requirement on this reading cannot be judged."""
        return replace(self, verdict=Verdict.NOT_JUDGED, margin=None, reason=reason)

    def not_applicable(self, reason: str) -> "Measurement":
        """Say why the requirement does not exist for this signal."""
        return replace(self, verdict=Verdict.NOT_APPLICABLE, margin=None, reason=reason)

    def indicative(self) -> "Measurement":
        """Withdraw a pass or fail, because the reading was not made as the method demands."""
        return replace(self, verdict=Verdict.INDICATIVE) if self.verdict in (Verdict.PASS, Verdict.FAIL) else self
