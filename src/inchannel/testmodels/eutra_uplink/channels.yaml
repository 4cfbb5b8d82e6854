# The uplink fixed reference channels. Only what defines a channel is stored; every other size follows from the chain.
frc:
  A1:
    clause: TS 36.104 table A.1-1
    standing: specification
    purpose: reference sensitivity and in-channel selectivity
    modulation: QPSK
    channels:
      A1-1: {n_rb: 6, payload_bits: 600, code_rate: "1/3"}
      A1-2: {n_rb: 15, payload_bits: 1544, code_rate: "1/3"}
      A1-3: {n_rb: 25, payload_bits: 2216, code_rate: "1/3"}
      A1-4: {n_rb: 3, payload_bits: 256, code_rate: "1/3"}
      A1-5: {n_rb: 9, payload_bits: 936, code_rate: "1/3"}
      A1-6: {n_rb: 12, payload_bits: 1224, code_rate: "1/3"}
      A1-7: {n_rb: 24, payload_bits: 2088, code_rate: "1/3"}
      A1-8: {n_rb: 10, payload_bits: 1032, code_rate: "1/3", interlace_step: 5, bandwidth_mhz: 10}
      A1-9: {n_rb: 10, payload_bits: 1032, code_rate: "1/3", interlace_step: 10, bandwidth_mhz: 20}
  A2:
    clause: TS 36.104 table A.2-1
    standing: specification
    purpose: dynamic range
    modulation: 16QAM
    channels:
      A2-1: {n_rb: 6, payload_bits: 2344, code_rate: "2/3"}
      A2-2: {n_rb: 15, payload_bits: 5992, code_rate: "2/3"}
      A2-3: {n_rb: 25, payload_bits: 9912, code_rate: "2/3"}
      A2-4: {n_rb: 10, payload_bits: 4008, code_rate: "2/3", interlace_step: 5, bandwidth_mhz: 10}
      A2-5: {n_rb: 10, payload_bits: 4008, code_rate: "2/3", interlace_step: 10, bandwidth_mhz: 20}
  A3:
    clause: TS 36.104 table A.3-1
    standing: specification
    purpose: performance requirements
    modulation: QPSK
    channels:
      A3-1: {n_rb: 1, payload_bits: 104, code_rate: "1/3"}
      A3-2: {n_rb: 6, payload_bits: 600, code_rate: "1/3"}
      A3-3: {n_rb: 15, payload_bits: 1544, code_rate: "1/3"}
      A3-4: {n_rb: 25, payload_bits: 2216, code_rate: "1/3"}
      A3-5: {n_rb: 50, payload_bits: 5160, code_rate: "1/3"}
      A3-6: {n_rb: 75, payload_bits: 6712, code_rate: "1/3"}
      A3-7: {n_rb: 100, payload_bits: 10296, code_rate: "1/3"}
  A4:
    clause: TS 36.104 table A.4-1
    standing: specification
    purpose: performance requirements
    modulation: 16QAM
    channels:
      A4-1: {n_rb: 1, payload_bits: 408, code_rate: "3/4"}
      A4-2: {n_rb: 1, payload_bits: 376, code_rate: "3/4", cyclic_prefix: extended}
      A4-3: {n_rb: 6, payload_bits: 2600, code_rate: "3/4"}
      A4-4: {n_rb: 15, payload_bits: 6456, code_rate: "3/4"}
      A4-5: {n_rb: 25, payload_bits: 10680, code_rate: "3/4"}
      A4-6: {n_rb: 50, payload_bits: 21384, code_rate: "3/4"}
      A4-7: {n_rb: 75, payload_bits: 32856, code_rate: "3/4"}
      A4-8: {n_rb: 100, payload_bits: 43816, code_rate: "3/4"}
  A5:
    clause: TS 36.104 table A.5-1
    standing: specification
    purpose: performance requirements
    modulation: 64QAM
    channels:
      A5-1: {n_rb: 1, payload_bits: 712, code_rate: "5/6"}
      A5-2: {n_rb: 6, payload_bits: 4392, code_rate: "5/6"}
      A5-3: {n_rb: 15, payload_bits: 11064, code_rate: "5/6"}
      A5-4: {n_rb: 25, payload_bits: 18336, code_rate: "5/6"}
      A5-5: {n_rb: 50, payload_bits: 36696, code_rate: "5/6"}
      A5-6: {n_rb: 75, payload_bits: 55056, code_rate: "5/6"}
      A5-7: {n_rb: 100, payload_bits: 75376, code_rate: "5/6"}
  A7:
    clause: TS 36.104 table A.7-1
    standing: specification
    purpose: timing adjustment, scenario 1
    modulation: 16QAM
    channels:
      A7-1: {n_rb: 3, payload_bits: 1288, code_rate: "3/4", bandwidth_mhz: 1.4, srs: [7, 0]}
      A7-2: {n_rb: 6, payload_bits: 2600, code_rate: "3/4", bandwidth_mhz: 3, srs: [5, 0]}
      A7-3: {n_rb: 12, payload_bits: 5160, code_rate: "3/4", bandwidth_mhz: 5, srs: [3, 0]}
      A7-4: {n_rb: 25, payload_bits: 10680, code_rate: "3/4", bandwidth_mhz: 10, srs: [2, 0]}
      A7-5: {n_rb: 25, payload_bits: 10680, code_rate: "3/4", bandwidth_mhz: 15, srs: [5, 0]}
      A7-6: {n_rb: 25, payload_bits: 10680, code_rate: "3/4", bandwidth_mhz: 20, srs: [2, 1]}
  A8:
    clause: TS 36.104 table A.8-1
    standing: specification
    purpose: timing adjustment, scenario 2
    modulation: QPSK
    channels:
      A8-1: {n_rb: 3, payload_bits: 256, code_rate: "1/3", bandwidth_mhz: 1.4, srs: [7, 0]}
      A8-2: {n_rb: 6, payload_bits: 600, code_rate: "1/3", bandwidth_mhz: 3, srs: [5, 0]}
      A8-3: {n_rb: 12, payload_bits: 1224, code_rate: "1/3", bandwidth_mhz: 5, srs: [3, 0]}
      A8-4: {n_rb: 25, payload_bits: 2216, code_rate: "1/3", bandwidth_mhz: 10, srs: [2, 0]}
      A8-5: {n_rb: 25, payload_bits: 2216, code_rate: "1/3", bandwidth_mhz: 15, srs: [5, 0]}
      A8-6: {n_rb: 25, payload_bits: 2216, code_rate: "1/3", bandwidth_mhz: 20, srs: [2, 1]}
  A11:
    clause: TS 36.104 table A.11-1
    standing: specification
    purpose: TTI bundling
    remark: sent without bundling, with a new block in every subframe
    modulation: QPSK
    channels:
      A11-1: {n_rb: 3, payload_bits: 328, code_rate: "11/27"}
  A12:
    clause: TS 36.104 table A.12-1
    standing: specification
    purpose: performance requirements
    modulation: QPSK
    channels:
      A12-1: {n_rb: 6, payload_bits: 600, code_rate: "0.36"}
      A12-2: {n_rb: 15, payload_bits: 1544, code_rate: "0.36"}
      A12-3: {n_rb: 25, payload_bits: 2600, code_rate: "0.36"}
      A12-4: {n_rb: 50, payload_bits: 5160, code_rate: "0.36"}
      A12-5: {n_rb: 75, payload_bits: 7736, code_rate: "0.36"}
      A12-6: {n_rb: 100, payload_bits: 10296, code_rate: "0.36"}
  A13:
    clause: TS 36.104 table A.13-1
    standing: specification
    purpose: performance requirements
    modulation: 16QAM
    channels:
      A13-1: {n_rb: 6, payload_bits: 1736, code_rate: "0.51"}
      A13-2: {n_rb: 15, payload_bits: 4264, code_rate: "0.5"}
      A13-3: {n_rb: 25, payload_bits: 7224, code_rate: "0.5"}
      A13-4: {n_rb: 50, payload_bits: 14112, code_rate: "0.49"}
      A13-5: {n_rb: 75, payload_bits: 21384, code_rate: "0.5"}
      A13-6: {n_rb: 100, payload_bits: 28336, code_rate: "0.49"}
  A17:
    clause: TS 36.104 table A.17-1
    standing: specification
    purpose: performance requirements
    modulation: 256QAM
    channels:
      A17-1: {n_rb: 6, payload_bits: 5544, code_rate: "5/6"}
      A17-2: {n_rb: 15, payload_bits: 14112, code_rate: "5/6"}
      A17-3: {n_rb: 25, payload_bits: 22920, code_rate: "5/6"}
      A17-4: {n_rb: 50, payload_bits: 46888, code_rate: "5/6"}
      A17-5: {n_rb: 75, payload_bits: 68808, code_rate: "5/6"}
      A17-6: {n_rb: 100, payload_bits: 93800, code_rate: "5/6"}
  A21:
    clause: TS 36.104 table A.21-1
    standing: specification
    purpose: performance requirements
    modulation: QPSK
    channels:
      A21-1: {n_rb: 6, payload_bits: 1032, code_rate: "0.61"}
      A21-2: {n_rb: 15, payload_bits: 2664, code_rate: "0.62"}
      A21-3: {n_rb: 25, payload_bits: 4392, code_rate: "0.61"}
      A21-4: {n_rb: 50, payload_bits: 8760, code_rate: "0.61"}
      A21-5: {n_rb: 75, payload_bits: 12960, code_rate: "0.6"}
      A21-6: {n_rb: 100, payload_bits: 17568, code_rate: "0.61"}
  A22:
    clause: TS 36.104 table A.22-1
    standing: specification
    purpose: performance requirements
    modulation: 64QAM
    channels:
      A22-1: {n_rb: 6, payload_bits: 2600, code_rate: "0.51"}
      A22-2: {n_rb: 15, payload_bits: 6456, code_rate: "0.5"}
      A22-3: {n_rb: 25, payload_bits: 10680, code_rate: "0.5"}
      A22-4: {n_rb: 50, payload_bits: 21384, code_rate: "0.5"}
satellite:
  clause: TS 36.108 tables A.1-1 and A.2-1
  standing: specification
  # The channels that the satellite access node shares, from the text proposal for that specification.
  channels: [A1-1, A1-4, A2-1]
not_built:
  clause: TS 36.104 annex A
  standing: specification
  # Group: [channels, what they need]
  groups:
    A18: [6, PUSCH in the UpPTS]
    A19: [6, PUSCH in the UpPTS]
    A20: [2, frame structure type 3]
    A23: [1, an allocation smaller than a resource block]
    A24: [4, subslot PUSCH]
    A25: [2, an allocation smaller than a resource block]
test_preambles:
  clause: TS 36.104 tables A.6-1 and A.6-2
  standing: specification
  # By format: [N_CS, logical root, v]
  unrestricted:
    0: [13, 22, 32]
    1: [167, 22, 2]
    2: [167, 22, 0]
    3: [0, 22, 0]
    4: [10, 0, 0]
  restricted:
    0: [15, 384, 0]
    1: [202, 384, 0]
    2: [202, 384, 0]
    3: [237, 384, 0]
throughput:
  clause: TS 36.104 clause 7.2.1
  standing: specification
  # The share of a channel's maximum throughput that a receiver must reach.
  percent: 95
