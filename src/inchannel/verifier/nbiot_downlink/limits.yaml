# The base station limits that only NB-IoT has. `test` is what TS 36.141 adds; its text was not at hand.
aclr_db:
  clause: TS 36.104 table 6.6.2.1-2b
  standing: specification
  # Standalone: by the neighbour's distance in kHz, in 180 kHz.
  values: {300: 40, 500: 50}
boost_db:
  clause: TS 36.104 clause 6.3.3.1
  standing: specification
  value: 6
  test: {clause: TS 36.141 clause 6.3.3.5, standing: unconfirmed, value: 5.6}
