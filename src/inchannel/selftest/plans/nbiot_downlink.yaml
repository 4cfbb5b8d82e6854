format_version: 1
cases:
  - name: Clean
    signal: N-TM
    sweep: {modulation: [QPSK, 16QAM], cell_id: [103, 400]}
    blind: true
    expect: pass
  - name: Beside a host
    signal: N-TM
    fields: {bandwidth_mhz: 5}
    sweep: {mode: [in_band, guard_band]}
    carrier_hz: 806M
    impairments: [timing-offset=4321.5, frequency-offset=20, noise=50]
    expect: pass
  - signal: N-TM
    carrier_hz: 942M
    each:
      - clipping=6
      - quantisation=6
      - low-pass=110k
      - tilt=3
      - ripple=1
      - group-delay-ripple=500
      - taps=1;0.1j;-0.05
      - iq-imbalance:gain_db=0.3,phase_deg=2
      - iq-offset=-30
      - phase-noise=1.5
      - spur:level_dbc=-30,offset_hz=37.5k
      - rapp=7
      - polynomial:compression_db=0.1,am_pm_deg=1
      - echo:level_db=-20,delay_us=2
      - gain:gain_db=-12,phase_deg=70
      - timing-offset=12345.6
      - clock-offset=-40
      - reference-error=3
      - frequency-offset=-37123
      - noise=30
  - name: Beyond the EVM limit
    signal: N-TM
    fields: {modulation: 16QAM}
    impairments: [phase-noise=9]
    expect: fail
  - name: Beyond the boost limit
    signal: N-TM
    fields: {mode: in_band, bandwidth_mhz: 3, boost_db: 4}
    expect: fail
