"""How a capture is to be measured and judged: everything that a user can tell an analyser, bar the signal itself."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from inchannel.definition import Definition, Hz

# The settings through which analysers disagree. The first choice of each is the annex's.
ANALYSER_CHOICES = {
    "window": ("edges", "centre"),
    "equaliser": ("annex", "unsmoothed", "none"),
    "phase_tracking": ("off", "symbol"),
    "reference": ("known", "decided"),
    "normalisation": ("rms", "peak"),
    "clock": ("separate", "coupled", "none"),
}

# Every setting that a family refuses unless it is among its `CHOICES`. A method is an annex's own, and no departure.
FAMILY_CHOICES = ANALYSER_CHOICES | {"method": ("36.141", "36.104")}


class Settings(Definition):
    """The settings common to all families. The defaults are the annex's method and the minimum requirement."""

    limits: Literal["minimum", "test"] = Field(
        "minimum", description="The minimum requirement, or that with the test tolerance added."
    )
    bs_class: Literal["wide_area", "medium_range", "local_area", "home"] = Field(
        "wide_area", description="The base station class."
    )
    # YAML reads 36.104 as a number.
    method: Annotated[Literal["36.141", "36.104"], BeforeValidator(lambda value: str(value))] = Field(
        "36.141", description="For the E-UTRA downlink: TS 36.141 annex F, or TS 36.104 annex E (TS 36.108 annex B)."
    )
    loop: bool | None = Field(None, description="Whether the file is a seamless loop; found out if not given.")
    offset_hz: Hz = Field(0.0, description="Where the carrier lies above the centre of the capture.")
    window: Literal["edges", "centre"] = Field("edges", description="The worse of two FFT windows, or the centre one.")
    equaliser: Literal["annex", "unsmoothed", "none"] = Field(
        "annex", description="The annex's equaliser, the same without smoothing, or one complex gain."
    )
    phase_tracking: Literal["off", "symbol"] = Field("off", description="Remove each symbol's common phase error.")
    reference: Literal["known", "decided"] = Field(
        "known", description="Compare with the known data where there is any, or with the nearest points."
    )
    normalisation: Literal["rms", "peak"] = Field(
        "rms", description="Refer the error to the constellation's RMS, or to its outermost point."
    )
    clock: Literal["separate", "coupled", "none"] = Field(
        "separate", description="Fit the sample clock on its own, derive it from the carrier error, or leave it."
    )

    @property
    def departures(self) -> dict[str, str]:
        """The settings that make a run something other than the annex's test.

        A coupled clock is none: it is the annex's own assumption.
        """
        chosen = {name: getattr(self, name) for name in ANALYSER_CHOICES}
        return {name: value for name, value in chosen.items() if value not in (ANALYSER_CHOICES[name][0], "coupled")}
