format_version: 1
sample_rate_hz: 3.84M
carriers:
  - {signal: E-TM1.1, bandwidth_mhz: 1.4, offset_hz: -700k}
  - {signal: E-TM3.1, bandwidth_mhz: 1.4, offset_hz: 700k, power_db: -3}
