"""Channel coding of TS 36.212, both ways. Leading axes are batches, and a soft bit is positive for 0."""
