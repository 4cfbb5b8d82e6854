"""The global in-channel test that UTRA FDD and TDD share (TS 25.141 annex E, TS 25.142 annex C)."""
