# The test models of UTRA FDD. A row is [code, timing offset in units of 256 chips, level in dB].
# The spreading factor is 256 for the common channels, 128 for HS-SCCH and 16 for HS-PDSCH.
content:
  clause: TS 25.141 clauses 6.1.1.5 to 6.1.1.9
  standing: second-hand
  paging_indicators: [1, 0, 1, 1, 0, 0, 0, 1, 0, 1, 1, 0, 0, 0, 1, 0, 1, 0]
  hs_pdsch_seed_factor: 23
reference_channel:
  clause: TS 25.101 tables A.1 and A.2
  standing: second-hand
  dpdch: {spreading_factor: 64, code: 16}
dpcch_fields:
  clause: TS 25.211 clause 5.2.1.1
  standing: unconfirmed
  # Pilot, TFCI and TPC, in that order.
models:
  TM1-4:
    clause: TS 25.141 tables 6.1 and 6.2
    standing: second-hand
    use: power, spectrum and EVM
    dpch_spreading_factor: 128
    channels:
      P-CCPCH+SCH: [[1, 0, -10]]
      P-CPICH: [[0, 0, -10]]
      PICH: [[16, 120, -18]]
      S-CCPCH: [[3, 0, -18]]
      DPCH: [[2, 86, -5], [38, 112, -7], [78, 30, -9], [119, 143, -9]]
  TM1-8:
    clause: TS 25.141 tables 6.1 and 6.2
    standing: second-hand
    use: power, spectrum and EVM
    dpch_spreading_factor: 128
    channels:
      P-CCPCH+SCH: [[1, 0, -10]]
      P-CPICH: [[0, 0, -10]]
      PICH: [[16, 120, -18]]
      S-CCPCH: [[3, 0, -18]]
      DPCH:
        [[2, 86, -7], [11, 134, -16], [38, 112, -11], [55, 23, -11], [78, 30, -10], [85, 18, -12], [113, 128, -8],
         [119, 143, -12]]
  TM1-16:
    clause: TS 25.141 tables 6.1 and 6.2
    standing: second-hand
    use: power, spectrum and EVM
    dpch_spreading_factor: 128
    channels:
      P-CCPCH+SCH: [[1, 0, -10]]
      P-CPICH: [[0, 0, -10]]
      PICH: [[16, 120, -18]]
      S-CCPCH: [[3, 0, -18]]
      DPCH:
        [[2, 86, -10], [11, 134, -12], [17, 52, -12], [23, 45, -14], [31, 143, -11], [38, 112, -13], [47, 59, -17],
         [55, 23, -16], [62, 1, -13], [69, 88, -15], [78, 30, -14], [85, 18, -18], [94, 30, -19], [102, 61, -17],
         [113, 128, -15], [119, 143, -9]]
  TM1-32:
    clause: TS 25.141 tables 6.1 and 6.2
    standing: second-hand
    use: power, spectrum and EVM
    dpch_spreading_factor: 128
    channels:
      P-CCPCH+SCH: [[1, 0, -10]]
      P-CPICH: [[0, 0, -10]]
      PICH: [[16, 120, -18]]
      S-CCPCH: [[3, 0, -18]]
      DPCH:
        [[2, 86, -13], [11, 134, -13], [17, 52, -14], [23, 45, -15], [31, 143, -17], [38, 112, -14], [47, 59, -16],
         [55, 23, -18], [62, 1, -16], [69, 88, -19], [78, 30, -17], [85, 18, -15], [94, 30, -17], [102, 61, -22],
         [113, 128, -20], [119, 143, -24], [7, 83, -20], [13, 25, -18], [20, 103, -14], [27, 97, -14], [35, 56, -16],
         [41, 104, -19], [51, 51, -18], [58, 26, -17], [64, 137, -22], [74, 65, -19], [82, 37, -19], [88, 125, -16],
         [97, 149, -18], [108, 123, -15], [117, 83, -17], [125, 5, -12]]
  TM1-64:
    clause: TS 25.141 tables 6.1 and 6.2
    standing: second-hand
    use: power, spectrum and EVM
    dpch_spreading_factor: 128
    channels:
      P-CCPCH+SCH: [[1, 0, -10]]
      P-CPICH: [[0, 0, -10]]
      PICH: [[16, 120, -18]]
      S-CCPCH: [[3, 0, -18]]
      DPCH:
        [[2, 86, -16], [11, 134, -16], [17, 52, -16], [23, 45, -17], [31, 143, -18], [38, 112, -20], [47, 59, -16],
         [55, 23, -17], [62, 1, -16], [69, 88, -19], [78, 30, -22], [85, 18, -20], [94, 30, -16], [102, 61, -17],
         [113, 128, -19], [119, 143, -21], [7, 83, -19], [13, 25, -21], [20, 103, -18], [27, 97, -20], [35, 56, -24],
         [41, 104, -24], [51, 51, -22], [58, 26, -21], [64, 137, -18], [74, 65, -20], [82, 37, -17], [88, 125, -18],
         [97, 149, -19], [108, 123, -23], [117, 83, -22], [125, 5, -21], [4, 91, -17], [9, 7, -18], [12, 32, -20],
         [14, 21, -17], [19, 29, -19], [22, 59, -21], [26, 22, -19], [28, 138, -23], [34, 31, -22], [36, 17, -19],
         [40, 9, -24], [44, 69, -23], [49, 49, -22], [53, 20, -19], [56, 57, -22], [61, 121, -21], [63, 127, -18],
         [66, 114, -19], [71, 100, -22], [76, 76, -21], [80, 141, -19], [84, 82, -21], [87, 64, -19], [91, 149, -21],
         [95, 87, -20], [99, 98, -25], [105, 46, -25], [110, 37, -25], [116, 87, -24], [118, 149, -22],
         [122, 85, -20], [126, 69, -15]]
  TM2:
    clause: TS 25.141 table 6.3
    standing: second-hand
    use: CPICH power and power control
    dpch_spreading_factor: 128
    channels:
      P-CCPCH+SCH: [[1, 0, -10]]
      P-CPICH: [[0, 0, -10]]
      PICH: [[16, 120, -13]]
      S-CCPCH: [[3, 0, -13]]
      DPCH: [[24, 1, -10], [72, 7, -10], [120, 2, -3]]
  TM3-4:
    clause: TS 25.141 tables 6.4 and 6.5
    standing: second-hand
    use: PCDE
    dpch_spreading_factor: 256
    channels:
      P-CCPCH+SCH: [[1, 0, -8]]
      P-CPICH: [[0, 0, -8]]
      PICH: [[16, 120, -16]]
      S-CCPCH: [[3, 0, -16]]
      DPCH: [[64, 86, -8], [89, 112, -8], [109, 30, -8], [125, 143, -8]]
  TM3-8:
    clause: TS 25.141 tables 6.4 and 6.5
    standing: second-hand
    use: PCDE
    dpch_spreading_factor: 256
    channels:
      P-CCPCH+SCH: [[1, 0, -8]]
      P-CPICH: [[0, 0, -8]]
      PICH: [[16, 120, -16]]
      S-CCPCH: [[3, 0, -16]]
      DPCH:
        [[64, 86, -11], [74, 52, -11], [89, 112, -11], [96, 23, -11], [109, 30, -11], [111, 18, -11], [122, 128, -11],
         [125, 143, -11]]
  TM3-16:
    clause: TS 25.141 tables 6.4 and 6.5
    standing: second-hand
    use: PCDE
    dpch_spreading_factor: 256
    channels:
      P-CCPCH+SCH: [[1, 0, -9]]
      P-CPICH: [[0, 0, -9]]
      PICH: [[16, 120, -13]]
      S-CCPCH: [[3, 0, -13]]
      DPCH:
        [[64, 86, -14], [69, 134, -14], [74, 52, -14], [78, 45, -14], [83, 143, -14], [89, 112, -14], [93, 59, -14],
         [96, 23, -14], [100, 1, -14], [105, 88, -14], [109, 30, -14], [111, 18, -14], [115, 30, -14], [118, 61, -14],
         [122, 128, -14], [125, 143, -14]]
  TM3-32:
    clause: TS 25.141 tables 6.4 and 6.5
    standing: second-hand
    use: PCDE
    dpch_spreading_factor: 256
    channels:
      P-CCPCH+SCH: [[1, 0, -11]]
      P-CPICH: [[0, 0, -11]]
      PICH: [[16, 120, -18]]
      S-CCPCH: [[3, 0, -18]]
      DPCH:
        [[64, 86, -16], [69, 134, -16], [74, 52, -16], [78, 45, -16], [83, 143, -16], [89, 112, -16], [93, 59, -16],
         [96, 23, -16], [100, 1, -16], [105, 88, -16], [109, 30, -16], [111, 18, -16], [115, 30, -16], [118, 61, -16],
         [122, 128, -16], [125, 143, -16], [67, 83, -16], [71, 25, -16], [76, 103, -16], [81, 97, -16], [86, 56, -16],
         [90, 104, -16], [95, 51, -16], [98, 26, -16], [103, 137, -16], [108, 65, -16], [110, 37, -16],
         [112, 125, -16], [117, 149, -16], [119, 123, -16], [123, 83, -16], [126, 5, -16]]
  TM4:
    clause: TS 25.141 table 6.6
    standing: second-hand
    use: EVM at low power
    channels:
      P-CCPCH+SCH: [[1, 0, 0]]
  TM4-CPICH:
    clause: TS 25.141 table 6.6
    standing: second-hand
    use: EVM at low power
    channels:
      P-CCPCH+SCH: [[1, 0, -3]]
      P-CPICH: [[0, 0, -3]]
  TM5-4-4:
    clause: TS 25.141 tables 6.6A to 6.6D
    standing: second-hand
    use: EVM with 16QAM
    dpch_spreading_factor: 128
    hs_pdsch_modulation: 16QAM
    channels:
      P-CCPCH+SCH: [[1, 0, -11]]
      P-CPICH: [[0, 0, -11]]
      PICH: [[16, 120, -19]]
      S-CCPCH: [[3, 0, -19]]
      DPCH: [[15, 86, -15], [23, 134, -15], [68, 52, -18], [76, 45, -12]]
      HS-SCCH: [[9, 0, -15], [29, 0, -21]]
      HS-PDSCH: [[4, 0, -8], [5, 0, -8], [12, 0, -8], [13, 0, -8]]
  TM5-6-2:
    clause: TS 25.141 tables 6.6A to 6.6D
    standing: second-hand
    use: EVM with 16QAM
    dpch_spreading_factor: 128
    hs_pdsch_modulation: 16QAM
    channels:
      P-CCPCH+SCH: [[1, 0, -11]]
      P-CPICH: [[0, 0, -11]]
      PICH: [[16, 120, -19]]
      S-CCPCH: [[3, 0, -19]]
      DPCH: [[15, 86, -17], [23, 134, -15], [68, 52, -15], [76, 45, -18], [82, 143, -16], [90, 112, -17]]
      HS-SCCH: [[9, 0, -15], [29, 0, -21]]
      HS-PDSCH: [[4, 0, -5], [12, 0, -5]]
  TM5-14-4:
    clause: TS 25.141 tables 6.6A to 6.6D
    standing: second-hand
    use: EVM with 16QAM
    dpch_spreading_factor: 128
    hs_pdsch_modulation: 16QAM
    channels:
      P-CCPCH+SCH: [[1, 0, -11]]
      P-CPICH: [[0, 0, -11]]
      PICH: [[16, 120, -19]]
      S-CCPCH: [[3, 0, -19]]
      DPCH:
        [[15, 86, -17], [23, 134, -19], [68, 52, -19], [76, 45, -20], [82, 143, -18], [90, 112, -20], [5, 59, -25],
         [11, 23, -23], [17, 1, -20], [27, 88, -22], [64, 30, -21], [72, 18, -22], [86, 30, -19], [94, 61, -20]]
      HS-SCCH: [[9, 0, -15], [29, 0, -21]]
      HS-PDSCH: [[4, 0, -8], [5, 0, -8], [12, 0, -8], [13, 0, -8]]
  TM5-30-8:
    clause: TS 25.141 tables 6.6A to 6.6D
    standing: second-hand
    use: EVM with 16QAM
    dpch_spreading_factor: 128
    hs_pdsch_modulation: 16QAM
    channels:
      P-CCPCH+SCH: [[1, 0, -11]]
      P-CPICH: [[0, 0, -11]]
      PICH: [[16, 120, -19]]
      S-CCPCH: [[3, 0, -19]]
      DPCH:
        [[15, 86, -20], [23, 134, -20], [68, 52, -21], [76, 45, -22], [82, 143, -24], [90, 112, -21], [5, 59, -23],
         [11, 23, -25], [17, 1, -23], [27, 88, -26], [64, 30, -24], [72, 18, -22], [86, 30, -24], [94, 61, -28],
         [3, 128, -27], [7, 143, -26], [13, 83, -27], [19, 25, -25], [21, 103, -21], [25, 97, -21], [31, 56, -23],
         [66, 104, -26], [70, 51, -25], [74, 26, -24], [78, 137, -27], [80, 65, -26], [84, 37, -23], [88, 125, -25],
         [89, 149, -22], [92, 123, -24]]
      HS-SCCH: [[9, 0, -15], [29, 0, -21]]
      HS-PDSCH:
        [[4, 0, -11], [5, 0, -11], [6, 0, -11], [7, 0, -11], [12, 0, -11], [13, 0, -11], [14, 0, -11], [15, 0, -11]]
  TM6-4-4:
    clause: TS 25.141 tables 6.6E to 6.6H
    standing: second-hand
    use: RCDE with 64QAM
    dpch_spreading_factor: 128
    hs_pdsch_modulation: 64QAM
    channels:
      P-CCPCH+SCH: [[1, 0, -11]]
      P-CPICH: [[0, 0, -11]]
      PICH: [[16, 120, -19]]
      S-CCPCH: [[3, 0, -19]]
      DPCH: [[15, 86, -13], [23, 134, -15], [68, 52, -9], [76, 45, -12]]
      HS-SCCH: [[9, 0, -15], [29, 0, -21]]
      HS-PDSCH: [[4, 0, -9], [5, 0, -9], [12, 0, -9], [13, 0, -9]]
  TM6-30-8:
    clause: TS 25.141 tables 6.6E to 6.6H
    standing: second-hand
    use: RCDE with 64QAM
    dpch_spreading_factor: 128
    hs_pdsch_modulation: 64QAM
    channels:
      P-CCPCH+SCH: [[1, 0, -11]]
      P-CPICH: [[0, 0, -11]]
      PICH: [[16, 120, -19]]
      S-CCPCH: [[3, 0, -19]]
      DPCH:
        [[15, 86, -17], [23, 134, -17], [68, 52, -18], [76, 45, -19], [82, 143, -21], [90, 112, -18], [5, 59, -20],
         [11, 23, -22], [17, 1, -20], [27, 88, -23], [64, 30, -21], [72, 18, -19], [86, 30, -21], [94, 61, -25],
         [3, 128, -24], [7, 143, -23], [13, 83, -24], [19, 25, -22], [21, 103, -18], [25, 97, -18], [31, 56, -20],
         [66, 104, -23], [70, 51, -22], [74, 26, -21], [78, 137, -24], [80, 65, -23], [84, 37, -22], [88, 125, -22],
         [89, 149, -22], [92, 123, -21]]
      HS-SCCH: [[9, 0, -15], [29, 0, -21]]
      HS-PDSCH:
        [[4, 0, -12], [5, 0, -12], [6, 0, -12], [7, 0, -12], [12, 0, -12], [13, 0, -12], [14, 0, -12], [15, 0, -12]]
