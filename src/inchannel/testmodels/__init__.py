"""What each signal is: a frozen definition and its YAML table, which give an ideal grid or chips."""

from inchannel.testmodels.catalogue import Catalogue, catalogue, define, find_signal
from inchannel.testmodels.signal import Channel, Signal

__all__ = ["Catalogue", "Channel", "Signal", "catalogue", "define", "find_signal"]
