# The length W of the downlink EVM window, in samples at the nominal FFT size of each bandwidth in MHz.
normal:
  clause: TS 36.104 table E.5.1-1
  standing: specification
  values: {1.4: 5, 3: 12, 5: 32, 10: 66, 15: 102, 20: 136}
extended:
  clause: TS 36.104 table E.5.1-2
  standing: specification
  values: {1.4: 28, 3: 58, 5: 124, 10: 250, 15: 378, 20: 504}
# MBSFN, by spacing in kHz. The samples are those of the bandwidth's nominal sample rate here too.
7.5:
  clause: TS 36.104 table E.5.1-2a
  standing: specification
  values: {1.4: 56, 3: 116, 5: 248, 10: 500, 15: 756, 20: 1008}
1.25:
  clause: TS 36.104 table E.5.1-2b
  standing: specification
  values: {1.4: 336, 3: 696, 5: 1488, 10: 3000, 15: 4536, 20: 6048}
2.5:
  clause: TS 36.104 table E.5.1-2c
  standing: specification
  # 746 is as printed; the table's own percentage would give 744.
  values: {1.4: 168, 3: 348, 5: 746, 10: 1500, 15: 2268, 20: 3024}
0.37:
  clause: TS 36.104 table E.5.1-2d
  standing: specification
  # That table prints a prefix of 9208 Ts from 5 MHz up. W is centred on the 9216 Ts of TS 36.211.
  values: {1.4: 504, 3: 1044, 5: 2230, 10: 4498, 15: 6796, 20: 9060}
