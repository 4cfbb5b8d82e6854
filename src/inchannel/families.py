"""The one table of signal families.

A family is three modules of the same name, loaded when first needed: its definitions in `testmodels`, its analyser
and report section in `verifier`, and its expected readings in `impairments.expected`. See docs/architecture.md.
"""

from importlib import import_module
from typing import Any, Literal

# In the order in which a blind search tries them.
FAMILIES = {
    "eutra_downlink": "E-UTRA downlink",
    "utra_fdd": "UTRA FDD",
    "utra_tdd": "UTRA TDD",
    "nbiot_downlink": "NB-IoT downlink",
    "eutra_uplink": "E-UTRA uplink",
    "nbiot_uplink": "NB-IoT uplink",
}


def family_part(family: str, part: Literal["testmodels", "verifier", "impairments.expected"]) -> Any:
    """Import one part of a family."""
    return import_module(f"inchannel.{part}.{family}")
