# The NB-IoT downlink test model. The text of TS 36.141 was not at hand.
frame:
  clause: TS 36.141 clauses 6.1.3 and 6.1.4
  standing: second-hand
  # Frame 0 is looped, so every frame has the NSSS. All bits are zero before scrambling, and all levels equal.
  subframes: [NPBCH, NPDCCH, NPDSCH, NPDSCH, NPDSCH, NPSS, NPDSCH, NPDSCH, NPDSCH, NSSS]
  rnti: 1000
  # The cell ID beside a single host with cell ID 1, or alone; it rises with the host's.
  cell_id: 103
  # The elements of this many ports stay empty, although one port sends.
  nrs_ports: 2
  in_band_crs_ports: 4
in_band:
  clause: TS 36.141 clause 6.1.6
  standing: second-hand
  host: E-TM1.1
in_band_place:
  clause: TS 36.213 table 16.8-1
  standing: specification
  # An anchor carrier lies at most this far from the 100 kHz raster, and outside the six central blocks.
  raster_offset_hz: 7500
guard_band:
  clause: TS 36.141 clause 6.1.5
  standing: unconfirmed
  host: E-TM1.1
