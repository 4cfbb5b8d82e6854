"""The NB-IoT physical layer of frame structure type 1 (TS 36.211 clause 10, TS 36.212 clause 6.3)."""
