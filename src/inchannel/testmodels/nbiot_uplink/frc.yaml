# Fixed reference channels of NPUSCH format 1. The payload follows from I_TBS and the resource units.
# `satellite` is the table in which the same channel stands for a satellite access node.
sensitivity:
  clause: TS 36.104 table A.14-1
  standing: specification
  purpose: reference sensitivity
  satellite: TS 36.108 table A.3-1
  channels:
    A14-1: {spacing_khz: 15, n_tones: 1, modulation: BPSK, i_tbs: 0, resource_units: 2}
    A14-2: {spacing_khz: 3.75, n_tones: 1, modulation: BPSK, i_tbs: 0, resource_units: 2}
dynamic_range:
  clause: TS 36.104 table A.15-1
  standing: specification
  purpose: dynamic range
  satellite: TS 36.108 table A.4-1
  channels:
    A15-1: {spacing_khz: 15, n_tones: 1, modulation: QPSK, i_tbs: 7, resource_units: 1}
    A15-2: {spacing_khz: 3.75, n_tones: 1, modulation: QPSK, i_tbs: 7, resource_units: 1}
performance:
  clause: TS 36.104 tables A.16.1-1 and A.16.1-2
  standing: specification
  purpose: demodulation performance
  channels:
    A16-1: {spacing_khz: 3.75, n_tones: 1, modulation: BPSK, i_tbs: 0, resource_units: 2}
    A16-2: {spacing_khz: 15, n_tones: 1, modulation: BPSK, i_tbs: 0, resource_units: 2}
    A16-3: {spacing_khz: 15, n_tones: 3, modulation: QPSK, i_tbs: 3, resource_units: 1}
    A16-4: {spacing_khz: 15, n_tones: 6, modulation: QPSK, i_tbs: 7, resource_units: 1}
    A16-5: {spacing_khz: 15, n_tones: 12, modulation: QPSK, i_tbs: 9, resource_units: 1}
    A16-6:
      spacing_khz: 15
      n_tones: 12
      modulation: QPSK
      i_tbs: 5
      resource_units: 5
      note: The table prints the bits and symbols of all five units as those of one, and a code rate of 0.34.
    A16-7: {spacing_khz: 15, n_tones: 12, modulation: 16QAM, i_tbs: 15, resource_units: 1}
