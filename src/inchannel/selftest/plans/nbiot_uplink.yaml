format_version: 1
cases:
  - name: Clean
    signal: [A14-1, A15-1, A15-2, A16-3, A16-4, A16-5, A16-6, A16-7, NPUSCH-2]
    shaping: none
    expect: pass
  - name: Found blind
    signal: [A16-4, NPUSCH-2]
    fields: {first_tone: 6}
    impairments: [noise=38]
    blind: true
    expect: pass
  - signal: NPRACH
    fields: {repetitions: 8, cell_id: 145, preamble_index: 19}
    sweep: {preamble_format: [0, 1]}
    impairments: [iq-offset=-32, frequency-offset=70, noise=30]
    expect: pass
  - signal: A16-4
    carrier_hz: 832M
    each:
      - clipping=4
      - quantisation=6
      - low-pass=110k
      - tilt=2
      - ripple=1
      - group-delay-ripple=500
      - taps=1;0.1j;-0.05
      - iq-imbalance:gain_db=0.3,phase_deg=2
      - iq-offset=-30
      - phase-noise=1.5
      - spur:level_dbc=-30,offset_hz=37.5k
      - rapp=5
      - polynomial:compression_db=0.2,am_pm_deg=1
      - echo:level_db=-20,delay_us=2
      - gain:gain_db=-12,phase_deg=70
      - timing-offset=12345.6
      - clock-offset=-40
      - reference-error=3
      - frequency-offset=-31234
      - noise=30
  - name: A whole transmitter
    signal: A15-1
    fields: {first_tone: 8, gap_ms: 2}
    sample_rate_hz: 1M
    carrier_hz: 832M
    impairments: [quantisation=10, iq-imbalance=0.2, iq-offset=-35, phase-noise=1, rapp=4, frequency-offset=90, noise=40]
    expect: pass
  - name: Beyond the EVM limit
    signal: A16-7
    impairments: [noise=16]
    expect: fail
  - name: Beyond the in-band emission limit
    signal: A16-3
    impairments: ["iq-imbalance:gain_db=2,phase_deg=10"]
    expect: fail
  - name: Beyond the carrier leakage limit
    signal: A16-5
    impairments: [iq-offset=-22]
    expect: fail
