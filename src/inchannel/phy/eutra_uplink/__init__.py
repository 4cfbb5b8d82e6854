"""The physical channels and signals of the E-UTRA uplink (TS 36.211 clause 5), on one antenna port."""
