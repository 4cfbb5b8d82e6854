# Two E-UTRA carriers and a UTRA carrier in 20 MHz.
#   inchannel combine examples/carriers.yaml -o carriers.wv
#   inchannel verify carriers.wv --offset -5M
format_version: 1
sample_rate_hz: 61.44M
crest_db: 9
carriers:
  - {signal: E-TM3.1, bandwidth_mhz: 10, offset_hz: -5M}
  - {signal: E-TM1.1, bandwidth_mhz: 5, offset_hz: 2.5M, power_db: -3}
  - {signal: TM1-64, offset_hz: 7.5M, power_db: -3}
