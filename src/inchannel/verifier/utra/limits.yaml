# Transmitter requirements of UTRA, by kind of signal. `limit` is the minimum requirement, and `tolerance` is what
# `--limits test` relaxes it by. No text of these specifications was at hand: a tolerance is unconfirmed throughout.
fdd_downlink:
  evm_qpsk: {clause: TS 25.104 clause 6.8.2, standing: second-hand, limit: 17.5}
  evm_16qam: {clause: TS 25.104 clause 6.8.2, standing: second-hand, limit: 12.5}
  pcde: {clause: TS 25.104 clause 6.8.3, standing: second-hand, limit: -33, tolerance: 1}
  rcde_64qam: {clause: TS 25.104 clause 6.8.5, standing: unconfirmed, limit: -21, tolerance: 1}
  frequency:
    clause: TS 25.104 clause 6.3
    standing: unconfirmed
    ppm: {wide_area: 0.05, medium_range: 0.1, local_area: 0.1, home: 0.25}
    tolerance_hz: 12
  occupied_bandwidth: {clause: TS 25.104 clause 6.6.1, standing: second-hand, limit: 5000000}
  aclr_1: {clause: TS 25.104 clause 6.6.2.2, standing: second-hand, limit: 45, tolerance: 0.8}
  aclr_2: {clause: TS 25.104 clause 6.6.2.2, standing: second-hand, limit: 50, tolerance: 0.8}
  power_error: {clause: TS 25.104 clause 6.2.1, standing: unconfirmed, limit: 2, tolerance: 0.7, up_to_ghz: 3}
  cpich_power_error: {clause: TS 25.104 clause 6.4.4, standing: unconfirmed, limit: 2.1, tolerance: 0.8, up_to_ghz: 3}
fdd_uplink:
  evm_qpsk: {clause: TS 25.101 clause 6.8.2, standing: unconfirmed, limit: 17.5}
  frequency:
    clause: TS 25.101 clause 6.3
    standing: unconfirmed
    ppm: {any: 0.1}
    tolerance_hz: 10
  occupied_bandwidth: {clause: TS 25.101 clause 6.6.1, standing: unconfirmed, limit: 5000000}
  aclr_1: {clause: TS 25.101 clause 6.6.2.2, standing: unconfirmed, limit: 33, tolerance: 0.8}
  aclr_2: {clause: TS 25.101 clause 6.6.2.2, standing: unconfirmed, limit: 43, tolerance: 0.8}
tdd_3.84: &tdd
  evm_qpsk: &tdd_evm {clause: TS 25.105 clause 6.8.2, standing: unconfirmed, limit: 12.5}
  evm_16qam: *tdd_evm
  pcde: {clause: TS 25.105 clause 6.8.3, standing: unconfirmed, limit: -28, tolerance: 1}
  frequency:
    clause: TS 25.105 clause 6.3
    standing: unconfirmed
    ppm: {wide_area: 0.05, local_area: 0.1, home: 0.25}
    tolerance_hz: 12
  occupied_bandwidth: {clause: TS 25.105 clause 6.6.1, standing: unconfirmed, limit: 5000000}
  aclr_1: {clause: TS 25.105 clause 6.6.2.2, standing: unconfirmed, limit: 45, tolerance: 0.8}
  aclr_2: {clause: TS 25.105 clause 6.6.2.2, standing: unconfirmed, limit: 55, tolerance: 0.8}
tdd_1.28:
  <<: *tdd
  occupied_bandwidth: {clause: TS 25.105 clause 6.6.1, standing: unconfirmed, limit: 1600000}
  aclr_1: {clause: TS 25.105 clause 6.6.2.2, standing: unconfirmed, limit: 40, tolerance: 0.8}
  aclr_2: {clause: TS 25.105 clause 6.6.2.2, standing: unconfirmed, limit: 45, tolerance: 0.8}
