# Limits on an E-UTRA or NB-IoT base station's transmitter. Lists of six follow the bandwidths 1.4 to 20 MHz.
# `test` is what TS 36.141 adds to a minimum requirement; its text was not at hand.
evm_percent:
  clause: TS 36.104 tables 6.5.2-1 and 6.5.2-2
  standing: specification
  values: {QPSK: 17.5, 16QAM: 12.5, 64QAM: 8, 256QAM: 3.5, 1024QAM: 2.5}
  test: {clause: TS 36.141 clause 6.5.2.5, standing: unconfirmed, add: 1}
  satellite: {clause: TS 36.108 clause 6.5.2, standing: unconfirmed, values: {QPSK: 17.5, 16QAM: 12.5}}
frequency_error_ppm:
  # Observed over one subframe.
  clause: TS 36.104 table 6.5.1-1
  standing: specification
  values: {wide_area: 0.05, medium_range: 0.1, local_area: 0.1, home: 0.25}
  test: {clause: TS 36.141 clause 6.5.1.5, standing: unconfirmed, add_hz: 12}
  satellite: {clause: TS 36.108 clause 6.5.1, standing: unconfirmed, value: 0.05}
occupied_bandwidth:
  # The limit is the channel bandwidth.
  clause: TS 36.104 clause 6.6.1
  standing: specification
aclr_db:
  clause: TS 36.104 clause 6.6.2.1
  standing: specification
  value: 45
  test: {clause: TS 36.141 clause 6.6.2.5, standing: second-hand, add: -0.8}
  # An adjacent channel also passes under this density in dBm/MHz. For the wide area class it is that of category B,
  # the stricter one.
  floor: {wide_area: -15, medium_range: -25, local_area: -32, home: -50}
  # UTRA neighbours: chip rate in Mcps, and their centres' distance in MHz from the channel edge.
  utra:
    fdd: {3.84: [2.5, 7.5]}
    tdd_narrow: {1.28: [0.8, 2.4]}
    tdd: {1.28: [0.8, 2.4], 3.84: [2.5, 7.5], 7.68: [5, 15]}
output_power_db:
  clause: TS 36.104 clause 6.2.1
  standing: specification
  value: 2.0
  # By the highest carrier frequency in GHz.
  test: {clause: TS 36.141 clause 6.2.5, standing: unconfirmed, add_by_ghz: {3.0: 0.7, 4.2: 1.0}}
rs_power_db:
  clause: TS 36.104 clause 6.5.4.1
  standing: specification
  value: 2.1
  test: {clause: TS 36.141 clause 6.5.4.5, standing: unconfirmed, add_by_ghz: {3.0: 0.8, 4.2: 1.1}}
dynamic_range_db:
  clause: TS 36.104 table 6.3.2.1-1
  standing: specification
  values: [7.7, 11.7, 13.9, 16.9, 18.7, 20]
  test: {clause: TS 36.141 clause 6.3.2.5, standing: unconfirmed, add: -0.4}
satellite_bandwidths:
  # The only bandwidth for which the annex gives an EVM window.
  clause: TS 36.108 table E.5.1-1 in clause B.5.1
  standing: specification
  values: [1.4]
