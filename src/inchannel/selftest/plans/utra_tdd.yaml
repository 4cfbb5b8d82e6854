format_version: 1
cases:
  - name: Clean
    signal: [TDD1.28-EVM, TDD1.28-SINGLE]
    fields: {scrambling_code: 101}
    blind: true
    expect: pass
  - name: Clean
    signal: [TDD3.84-EVM, TDD3.84-16QAM]
    sweep: {burst_type: [1, 2]}
    blind: true
    expect: pass
  - signal: TDD1.28-16QAM
    carrier_hz: 2.017G
    each:
      - clipping=6
      - quantisation=7
      - low-pass=0.8M
      - tilt=1
      - ripple=0.5
      - group-delay-ripple=30
      - taps=1;0.1j;-0.05
      - iq-imbalance:gain_db=0.3,phase_deg=2,skew_ns=3
      - iq-offset=-30
      - phase-noise=1.5
      - spur:level_dbc=-35,offset_hz=200k
      - rapp=7
      - polynomial:compression_db=0.1,am_pm_deg=1
      - echo:level_db=-25,delay_us=1.2
      - gain:gain_db=-12,phase_deg=70
      - timing-offset=12345.6
      - clock-offset=-40
      - reference-error=3
      - frequency-offset=-29123
      - noise=30
  - signal: TDD1.28-EVM
    fields: {modulation: 8PSK}
    impairments: [noise=25]
  - name: A whole transmitter
    signal: TDD3.84-PCDE
    carrier_hz: 1.91G
    impairments: [quantisation=11, low-pass=3M, iq-imbalance=0.1, iq-offset=-40, phase-noise=0.6, rapp=14,
                  timing-offset=777.7, reference-error=0.02, noise=55]
    expect: pass
  - name: Beyond the EVM limit
    signal: [TDD1.28-EVM, TDD3.84-EVM]
    impairments: [noise=16]
    expect: fail
