# A transmitter test of one 10 MHz carrier. Put your captures beside this file, then:
#   inchannel verify captures.yaml --report transmitter.html
format_version: 1
defaults:
  format: ci16_le
  sample_rate_hz: 61.44M
  carrier_hz: 2140M
  ref_level_dbm: 58            # The power at the antenna connector of a full-scale signal.
  bandwidth_mhz: 10
  limits: test
captures:
  - file: etm1p1.bin           # Output power, RS power, occupied bandwidth and ACLR.
    signal: E-TM1.1
    declared_power_dbm: 43
    declared_rs_power_dbm: 15.2
  - file: etm3p1.bin           # EVM at the highest power, and the top of the dynamic range.
    signal: E-TM3.1
  - file: etm2.bin             # EVM at the lowest power, and the bottom of the dynamic range.
    signal: E-TM2
    ref_level_dbm: 48          # This one was captured with 10 dB more gain.
  - file: etm3p2.bin
    signal: E-TM3.2
  - file: etm3p3.bin
    signal: E-TM3.3
