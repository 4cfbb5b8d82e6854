# Constants of the NB-IoT physical layer.
resource_units:
  clause: TS 36.211 table 10.1.2.3-1
  standing: specification
  # Slots in a unit: of format 1 by its tones, and of format 2.
  format_1: {1: 16, 3: 8, 6: 4, 12: 2}
  format_2: 4
dmrs_3_tones:
  clause: TS 36.211 tables 10.1.4.1.2-1 and -3
  standing: specification
  # Cyclic shifts in turns / 3, and each base sequence's phases in eighths of a turn.
  shifts: [0, 1, 2]
  phases:
    - [1, -3, -3]
    - [1, -3, -1]
    - [1, -3, 3]
    - [1, -1, -1]
    - [1, -1, 1]
    - [1, -1, 3]
    - [1, 1, -3]
    - [1, 1, -1]
    - [1, 1, 3]
    - [1, 3, -1]
    - [1, 3, 1]
    - [1, 3, 3]
dmrs_6_tones:
  clause: TS 36.211 tables 10.1.4.1.2-2 and -3
  standing: specification
  shifts: [0, 1, 2, 4]
  phases:
    - [1, 1, 1, 1, 3, -3]
    - [1, 1, 3, 1, -3, 3]
    - [1, -1, -1, -1, 1, -3]
    - [1, -1, 3, -3, -1, -1]
    - [1, 3, 1, -1, -1, 3]
    - [1, -3, -3, 1, 3, 1]
    - [-1, -1, 1, -3, -3, -1]
    - [-1, -1, -1, 3, -3, -1]
    - [3, -1, 1, -3, -3, 3]
    - [3, -1, 3, -3, -1, 1]
    - [3, -3, 3, -1, 3, 3]
    - [-3, 1, 3, 1, -3, -1]
    - [-3, 1, -3, 3, -3, -1]
    - [-3, 3, -3, 1, 1, -3]
transport_block_sizes:
  clause: TS 36.213 tables 16.5.1.2-2 and 16.5.1.1-2
  standing: specification
  # A row for each I_TBS from 0, and a column for each number of resource units.
  resource_units: [1, 2, 3, 4, 5, 6, 8, 10]
  bits:
    - [16, 32, 56, 88, 120, 152, 208, 256]
    - [24, 56, 88, 144, 176, 208, 256, 344]
    - [32, 72, 144, 176, 208, 256, 328, 424]
    - [40, 104, 176, 208, 256, 328, 440, 568]
    - [56, 120, 208, 256, 328, 408, 552, 680]
    - [72, 144, 224, 328, 424, 504, 680, 872]
    - [88, 176, 256, 392, 504, 600, 808, 1000]
    - [104, 224, 328, 472, 584, 712, 1000, 1224]
    - [120, 256, 392, 536, 680, 808, 1096, 1384]
    - [136, 296, 456, 616, 776, 936, 1256, 1544]
    - [144, 328, 504, 680, 872, 1000, 1384, 1736]
    - [176, 376, 584, 776, 1000, 1192, 1608, 2024]
    - [208, 440, 680, 1000, 1128, 1352, 1800, 2280]
    - [224, 488, 744, 1032, 1256, 1544, 2024, 2536]
    - [256, 552, 840, 1128, 1416, 1736, 2280]
    - [280, 600, 904, 1224, 1544, 1800, 2472]
    - [328, 632, 968, 1288, 1608, 1928, 2536]
    - [336, 696, 1064, 1416, 1800, 2152]
    - [376, 776, 1160, 1544, 1992, 2344]
    - [408, 840, 1288, 1736, 2152, 2536]
    - [440, 904, 1384, 1864, 2344]
    - [488, 1000, 1480, 1992, 2536]
block_size_indices:
  clause: TS 36.213 clause 16.5.1.2 and table 16.5.1.2-1
  standing: specification
  # The I_TBS that a grant can give, by modulation.
  one_tone: {BPSK: [0, 2], QPSK: [1, 3, 4, 5, 6, 7, 8, 9, 10]}
  several_tones: {QPSK: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13], 16QAM: [14, 15, 16, 17, 18, 19, 20, 21]}
nprach:
  clause: TS 36.211 table 10.1.6.1-1
  standing: specification
  prefix_ts: [2048, 8192]
npss:
  clause: TS 36.211 table 10.2.7.1.1-1
  standing: specification
  cover: [1, 1, 1, 1, -1, -1, 1, 1, 1, -1, 1]
nsss:
  clause: TS 36.211 table 10.2.7.2.1-1
  standing: specification
  # The four sequences b_q are these rows of Sylvester's Hadamard matrix.
  hadamard_rows: [0, 31, 63, 127]
evm_windows:
  clause: TS 36.101 clause F.5.F, TS 36.104 table E.5.1-1a
  standing: specification
  # W in samples at 1.92 MS/s; for NPRACH by format.
  npusch: 1
  nprach: [110, 494]
  downlink: 3
evm_averaging:
  clause: TS 36.101 clauses 6.5.1F and F.6.F
  standing: specification
  # Slots times tones, for the EVM and for the frequency error.
  tone_slots: 240
  frequency_tone_slots: 72
  dmrs_blocks: 6
  preambles: 64
