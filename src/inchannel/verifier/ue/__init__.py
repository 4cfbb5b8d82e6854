"""The requirements on a UE's transmit signal quality (TS 36.101 clause 6.5), for E-UTRA and NB-IoT alike."""

from inchannel.verifier.ue.emissions import Emissions, emission_limit_db
from inchannel.verifier.ue.limits import UeLimits

__all__ = ["Emissions", "UeLimits", "emission_limit_db"]
