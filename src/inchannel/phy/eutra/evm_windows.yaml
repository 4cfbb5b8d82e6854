# The length W of the downlink EVM window, in samples at the nominal FFT size of each bandwidth in MHz.
normal:
  clause: TS 36.104 table E.5.1-1
  standing: specification
  values: {1.4: 5, 3: 12, 5: 32, 10: 66, 15: 102, 20: 136}
extended:
  clause: TS 36.104 table E.5.1-2
  standing: specification
  values: {1.4: 28, 3: 58, 5: 124, 10: 250, 15: 378, 20: 504}
