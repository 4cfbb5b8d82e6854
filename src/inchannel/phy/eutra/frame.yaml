# Frame structure and channel widths of E-UTRA.
bandwidths:
  clause: TS 36.104 tables 5.6-1 and E.5.1-1
  standing: specification
  # MHz: [resource blocks, FFT size]
  values: {1.4: [6, 128], 3: [15, 256], 5: [25, 512], 10: [50, 1024], 15: [75, 1536], 20: [100, 2048]}
uplink_downlink:
  clause: TS 36.211 table 4.2-2
  standing: specification
  values: [DSUUUDSUUU, DSUUDDSUUD, DSUDDDSUDD, DSUUUDDDDD, DSUUDDDDDD, DSUDDDDDDD, DSUUUDSUUD]
special_subframe:
  clause: TS 36.211 table 4.2-1
  standing: specification
  # Symbols, by downlink cyclic prefix and special subframe configuration.
  dwpts: {normal: [3, 9, 10, 11, 12, 3, 9, 10, 11, 6], extended: [3, 8, 9, 10, 3, 8, 9, 5]}
  uppts: {normal: [1, 1, 1, 1, 1, 2, 2, 2, 2, 2], extended: [1, 1, 1, 1, 2, 2, 2, 2]}
phich_factor:
  clause: TS 36.211 table 6.9-1
  standing: specification
  # m_i by uplink-downlink configuration and subframe.
  values:
    - [2, 1, 0, 0, 0, 2, 1, 0, 0, 0]
    - [0, 1, 0, 0, 1, 0, 1, 0, 0, 1]
    - [0, 0, 0, 1, 0, 0, 0, 0, 1, 0]
    - [1, 0, 0, 0, 0, 0, 0, 0, 1, 1]
    - [0, 0, 0, 0, 0, 0, 0, 0, 1, 1]
    - [0, 0, 0, 0, 0, 0, 0, 0, 1, 0]
    - [1, 1, 0, 0, 0, 1, 1, 0, 0, 1]
subslots:
  clause: TS 36.211 table 4.1-1
  standing: specification
  # The first symbol of each downlink subslot, by the number of control symbols.
  values: {1: [0, 3, 5, 7, 9, 11], 2: [0, 2, 5, 7, 9, 11], 3: [0, 3, 5, 7, 9, 11]}
