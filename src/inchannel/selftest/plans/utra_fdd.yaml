format_version: 1
cases:
  - name: Clean
    signal: [TM1-64, TM2, TM3-32, TM4, TM5-30-8, TM6-30-8, RMC-12.2]
    fields: {scrambling_code: 167}
    blind: true
    expect: pass
  - signal: TM6-4-4
    carrier_hz: 2.14G
    each:
      - clipping=6
      - quantisation=7
      - low-pass=2.4M
      - tilt=1
      - ripple=0.5
      - group-delay-ripple=10
      - taps=1;0.1j;-0.05
      - iq-imbalance:gain_db=0.3,phase_deg=2,skew_ns=1
      - iq-offset=-30
      - phase-noise=1.5
      - spur:level_dbc=-35,offset_hz=700k
      - rapp=7
      - polynomial:compression_db=0.1,am_pm_deg=1
      - echo:level_db=-25,delay_us=0.4
      - gain:gain_db=-12,phase_deg=70
      - timing-offset=12345.6
      - clock-offset=-40
      - reference-error=3
      - frequency-offset=-29123
      - noise=30
  - name: A whole transmitter
    signal: [TM1-16, TM5-6-2, RMC-12.2]
    carrier_hz: 1.95G
    impairments: [quantisation=11, low-pass=3M, iq-imbalance=0.1, iq-offset=-40, phase-noise=0.6, rapp=14,
                  timing-offset=777.7, reference-error=0.02, noise=55]
    expect: pass
  - name: Beyond the EVM limit
    signal: [TM5-4-4, RMC-12.2]
    sample_rate_hz: 7.68M
    impairments: [noise=14]
    expect: fail
  - name: Beyond the PCDE limit only
    signal: TM3-4
    sample_rate_hz: 7.68M
    impairments: [phase-noise=5]
    expect: fail
  - name: Beyond the RCDE limit only
    signal: TM6-30-8
    sample_rate_hz: 7.68M
    impairments: [noise=19]
    expect: fail
