"""Resampling, filters and spectra. Nothing here knows of 3GPP."""
