format_version: 1
name: A stored plan
cases:
  - name: Noise
    signal: [E-TM3.1]
    fields: {bandwidth_mhz: 1.4, cell_id: 7}
    shaping: filter
    sample_rate_hz: 1.6M
    frames: 1
    carrier_hz: 2.14G
    impairments: [frequency-offset=100, {iq-offset: {level_dbc: -30}}]
    each: [[]]
    keep_order: false
    sweep: {noise.snr_db: [28, 34, 40]}
    seeds: [4]
    settings: {limits: test}
    blind: true
    expect: pass
