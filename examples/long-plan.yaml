# A longer self-test than the built-in one:  inchannel selftest examples/long-plan.yaml --jobs 2
format_version: 1
name: Long plan
cases:
  - name: Every test model, found blind
    signal: [E-TM1.1, E-TM1.2, E-TM2, E-TM2a, E-TM2b, E-TM3.1, E-TM3.1a, E-TM3.1b, E-TM3.2, E-TM3.3]
    sweep: {bandwidth_mhz: [1.4, 3, 5, 10, 15, 20], duplex: [fdd, tdd]}
    blind: true
    expect: pass
  - name: Noise
    signal: [E-TM3.1a, TM1-64, TM5-30-8, A1-3, A5-4, A14-1, N-TM]
    sweep: {noise.snr_db: [20, 25, 30, 40, 50]}
    seeds: 3
  - name: Frequency
    signal: [E-TM3.1, TM1-16, A1-3]
    impairments: [noise=30]
    sweep: {frequency-offset: [-6k, -250, 0.5, 100, 1234.5]}
    seeds: 2
  - name: Amplifier back-off
    signal: [E-TM3.1, TM1-64, A4-6, N-TM]
    sweep: {rapp.backoff_db: [6, 8, 10, 12], rapp.smoothness: [1.5, 3]}
  - name: Sample rates
    signal: E-TM3.2
    fields: {bandwidth_mhz: 10}
    impairments: [phase-noise=1, timing-offset=1000.3]
    sweep: {sample_rate_hz: [11.52M, 15.36M, 20M, 25M, 61.44M], shaping: [filter, window]}
  - name: A whole transmitter
    signal: [E-TM3.1, E-TM2, TM1-64, A3-4, N-TM]
    carrier_hz: 2.14G
    impairments:
      - quantisation: 12
      - ripple: 0.3
      - iq-imbalance: {gain_db: 0.1, phase_deg: 0.5}
      - iq-offset: -40
      - phase-noise: {mask: [[1k, -85], [10k, -92], [100k, -105], [400k, -120]]}
      - rapp: 11
      - timing-offset: {delay_us: 321.4}
      - reference-error: 0.03
      - noise: 45
    seeds: 8
  - name: Beyond the limit
    signal: [E-TM3.1, E-TM3.1a, TM1-64, A5-4]
    impairments: [noise=13]
    expect: fail
