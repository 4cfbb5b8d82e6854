# MBSFN numerologies, by subcarrier spacing in kHz. Times are in Ts. A row is a subframe, or a 3 ms slot at 0.37 kHz.
numerologies:
  clause: TS 36.211 tables 6.2.3-1 and 6.12-1, and clause 6.10.2.2
  standing: specification
  values:
    15: {body: 2048, prefix: 512, symbols: 12, subframes: 1, pilot_symbols: [2, 6, 10]}
    7.5: {body: 4096, prefix: 1024, symbols: 6, subframes: 1, pilot_symbols: [1, 3, 5]}
    2.5: {body: 12288, prefix: 3072, symbols: 2, subframes: 1, pilot_symbols: [0, 1]}
    1.25: {body: 24576, prefix: 6144, symbols: 1, subframes: 1, pilot_symbols: [0]}
    0.37: {body: 82944, prefix: 9216, symbols: 1, subframes: 3, pilot_symbols: [0]}
