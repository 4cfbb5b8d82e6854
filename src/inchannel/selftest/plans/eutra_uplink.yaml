format_version: 1
cases:
  - name: Clean
    signal: [A1-1, A2-1, A4-2, A1-8, PUCCH-1a, PUCCH-2b, PRACH-0, PRACH-3, PRACH-4]
    expect: pass
  - name: Found blind
    signal: [PUSCH, PUCCH-2]
    fields: {bandwidth_mhz: 3, cell_id: 301, group_hopping: true, duplex: tdd}
    impairments: [iq-offset=-35, noise=35]
    blind: true
    expect: pass
  - signal: A2-1
    fields: {bandwidth_mhz: 3, rb_offset: 1, cell_id: 77}
    carrier_hz: 1.95G
    each:
      - clipping=4
      - quantisation=7
      - low-pass=1.4M
      - tilt=3
      - ripple=1
      - group-delay-ripple=60
      - taps=1;0.1j;-0.05
      - iq-imbalance:gain_db=0.5,phase_deg=3,skew_ns=1
      - iq-offset=-30
      - phase-noise=1.5
      - spur:level_dbc=-35,offset_hz=-700k
      - rapp=5
      - polynomial:compression_db=0.1,am_pm_deg=1
      - echo:level_db=-20,delay_us=0.4
      - gain:gain_db=-12,phase_deg=70
      - timing-offset=12345.6
      - clock-offset=-40
      - reference-error=3
      - frequency-offset=-37123
      - noise=25
  - name: A whole UE
    signal: [A5-2, PUCCH-1b, PRACH-1]
    fields: {bandwidth_mhz: 3}
    sample_rate_hz: 5M
    carrier_hz: 1.75G
    impairments: [quantisation=11, low-pass=1.8M, iq-imbalance=0.1, iq-offset=-40, phase-noise=0.6, rapp=10,
                  timing-offset=777.7, reference-error=0.02, noise=42]
    expect: pass
  - name: Shortened by an SRS
    signal: [A3-2, PUCCH-1a]
    fields: {bandwidth_mhz: 3, srs: true, srs_config_index: 2}
    impairments: [noise=38]
    expect: pass
  - name: Beyond the EVM limit
    signal: PUSCH
    fields: {bandwidth_mhz: 1.4, modulation: 256QAM}
    shaping: none
    impairments: [noise=22]
    expect: fail
  - name: Beyond the leakage limit
    signal: A1-1
    impairments: [iq-offset=-18]
    expect: fail
  - name: Beyond the image limit
    signal: A1-1
    fields: {bandwidth_mhz: 5}
    impairments: ["iq-imbalance:gain_db=1.5,phase_deg=6"]
    expect: fail
  - name: Beyond the flatness limit
    signal: A1-2
    impairments: [tilt=6]
    expect: fail
