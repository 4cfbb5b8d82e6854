"""Why a capture did not lock, or measured badly.

Each suspicion is put to the test: the capture is searched again as it would be without that fault. A good result
costs one look at the levels and nothing more.
"""

from inchannel.verifier.diagnosis.case import Case
from inchannel.verifier.diagnosis.inquiry import diagnose

__all__ = ["Case", "diagnose"]
