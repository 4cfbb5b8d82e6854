"""What the E-UTRA and NB-IoT downlink analysers share: the base station's options and limits."""

from inchannel.verifier.bs.limits import BaseStationLimits, BaseStationOptions

__all__ = ["BaseStationLimits", "BaseStationOptions"]
