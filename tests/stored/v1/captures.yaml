format_version: 1
defaults: {ref_level_dbm: 58}
captures:
  - {file: impaired.sigmf-meta, label: One, signal: E-TM3.1, declared_power_dbm: 43}
