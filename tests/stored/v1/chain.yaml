format_version: 1
impairments:
  - noise: 35
  - frequency-offset=100
  - iq-imbalance: {gain_db: 0.2, phase_deg: 1}
  - phase-noise: {mask: [[1k, -85], [100k, -110]]}
  - taps: [1, 0.05j]
