"""The E-UTRA physical layer (TS 36.211)."""
