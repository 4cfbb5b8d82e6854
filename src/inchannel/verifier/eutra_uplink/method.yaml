# The parameters of the UE transmit modulation test.
window:
  # W in samples of the nominal FFT, by bandwidth in MHz.
  normal:
    clause: TS 36.101 table F.5.3-1
    standing: specification
    values: {1.4: 5, 3: 12, 5: 32, 10: 66, 15: 102, 20: 136}
  extended:
    clause: TS 36.101 table F.5.4-1
    standing: specification
    values: {1.4: 28, 3: 58, 5: 124, 10: 250, 15: 374, 20: 504}
  # W in Ts, by preamble format.
  prach:
    clause: TS 36.101 table F.5.5-1
    standing: specification
    values: [3072, 20928, 6144, 20928, 432]
averaging:
  clause: TS 36.101 clause F.6
  standing: specification
  slots: 20
  dmrs_slots: 120
  preambles: [2, 2, 2, 2, 10]
equaliser:
  # Annex F asks for a time average; that it is weighted by the nominal power is the test specification's form.
  clause: TS 36.521-1 clause E.3.3
  standing: unconfirmed
bands:
  clause: TS 36.101 table 5.5-1
  standing: specification
  # The uplink's edges in MHz.
  values: {
    1: [1920, 1980], 2: [1850, 1910], 3: [1710, 1785], 4: [1710, 1755], 5: [824, 849], 6: [830, 840],
    7: [2500, 2570], 8: [880, 915], 9: [1749.9, 1784.9], 10: [1710, 1770], 11: [1427.9, 1447.9], 12: [699, 716],
    13: [777, 787], 14: [788, 798], 17: [704, 716], 18: [815, 830], 19: [830, 845], 20: [832, 862],
    21: [1447.9, 1462.9], 22: [3410, 3490], 23: [2000, 2020], 24: [1626.5, 1660.5], 25: [1850, 1915],
    26: [814, 849], 27: [807, 824], 28: [703, 748], 30: [2305, 2315], 31: [452.5, 457.5], 33: [1900, 1920],
    34: [2010, 2025], 35: [1850, 1910], 36: [1930, 1990], 37: [1910, 1930], 38: [2570, 2620], 39: [1880, 1920],
    40: [2300, 2400], 41: [2496, 2690], 42: [3400, 3600], 43: [3600, 3800], 44: [703, 803], 45: [1447, 1467],
    46: [5150, 5925], 47: [5855, 5925], 48: [3550, 3700], 49: [3550, 3700], 50: [1432, 1517], 51: [1427, 1432],
    52: [3300, 3400], 53: [2483.5, 2495], 54: [1670, 1675], 65: [1920, 2010], 66: [1710, 1780], 68: [698, 728],
    70: [1695, 1710], 71: [663, 698], 72: [451, 456], 73: [450, 455], 74: [1427, 1470], 85: [698, 716],
    87: [410, 415], 88: [412, 417], 103: [787, 788], 106: [896, 901], 111: [1800, 1810],
  }
