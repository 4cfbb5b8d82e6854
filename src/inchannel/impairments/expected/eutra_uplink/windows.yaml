# How far before a symbol's body the low, centre and high FFT windows open (TS 36.101 clause F.4), worked out from the
# lengths W. The analyser derives its own from W, so a round trip checks one against the other.
normal:
  clause: TS 36.101 table F.5.3-1
  standing: specification
  # In samples of the nominal FFT, by bandwidth in MHz.
  values: {1.4: [7, 5, 3], 3: [15, 10, 4], 5: [34, 19, 3], 10: [69, 37, 4], 15: [105, 55, 4], 20: [140, 73, 5]}
extended:
  clause: TS 36.101 table F.5.4-1
  standing: specification
  values:
    {1.4: [30, 17, 3], 3: [61, 33, 4], 5: [126, 65, 3], 10: [253, 129, 4], 15: [379, 193, 6], 20: [508, 257, 5]}
prach:
  clause: TS 36.101 table F.5.5-1
  standing: specification
  # In Ts, by preamble format.
  values: [[3120, 1585, 49], [20976, 10513, 49], [6192, 3121, 49], [20976, 10513, 49], [440, 225, 9]]
