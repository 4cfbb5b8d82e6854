# A UTRA FDD downlink with one speech user, one data user and HSDPA.
#   inchannel generate UTRA-DL --set channels=examples/utra_channels.yaml -o cell.sigmf-meta
format_version: 1
channels:
  - {type: P-CPICH, level_db: -10}
  - {type: P-CCPCH+SCH, level_db: -12}
  - {type: PICH, code: 16, level_db: -18, timing_offset: 120}
  - {type: S-CCPCH, code: 3, level_db: -15}
  - {type: DPCH, spreading_factor: 128, code: 10, level_db: -17.5, timing_offset: 20, slot_format: 8}
  - {type: DPCH, spreading_factor: 8, code: 1, level_db: -8, timing_offset: 75}
  - {type: HS-SCCH, code: 4, level_db: -15}
  - {type: HS-PDSCH, code: 14, level_db: -6, modulation: 16QAM}
  - {type: HS-PDSCH, code: 15, level_db: -6, modulation: 16QAM}
