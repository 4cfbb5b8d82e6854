format_version: 1
cases:
  - name: Clean
    signal: [E-TM1.1, E-TM1.2, E-TM2, E-TM2a, E-TM2b, E-TM3.1, E-TM3.1a, E-TM3.1b, E-TM3.2, E-TM3.3]
    fields: {bandwidth_mhz: 3, cell_id: 167}
    blind: true
    expect: pass
  - signal: E-TM3.1
    shaping: none
    impairments: [noise=35]
    sweep: {bandwidth_mhz: [1.4, 10, 20], duplex: [fdd, tdd]}
    blind: true
    expect: pass
  - signal: E-TM3.1
    fields: {bandwidth_mhz: 5}
    carrier_hz: 2.14G
    each:
      - clipping=6
      - quantisation=7
      - low-pass=2.4M
      - low-pass:cutoff_hz=2.3M,type=chebyshev
      - low-pass:cutoff_hz=2.5M,type=fir
      - tilt=3
      - ripple=1
      - group-delay-ripple=40
      - taps=1;0.1j;-0.05
      - iq-imbalance:gain_db=0.3,phase_deg=2,skew_ns=1
      - iq-offset=-30
      - phase-noise=1.5
      - phase-noise:mask=1k:-80;10k:-85;100k:-100;1M:-125
      - spur:level_dbc=-35,offset_hz=700k
      - rapp=7
      - polynomial:compression_db=0.1,am_pm_deg=1
      - echo:level_db=-20,delay_us=0.4
      - gain:gain_db=-12,phase_deg=70
      - timing-offset=12345.6
      - clock-offset=-40
      - reference-error=3
      - frequency-offset=-47123
      - noise=30
  - name: A whole transmitter
    signal: [E-TM2, E-TM3.2]
    fields: {bandwidth_mhz: 5}
    sample_rate_hz: 10M
    carrier_hz: 1.84G
    impairments: [quantisation=11, low-pass=3M, iq-imbalance=0.1, iq-offset=-40, phase-noise=0.6, rapp=10,
                  timing-offset=777.7, reference-error=0.02, noise=42]
    expect: pass
  - name: Beyond the EVM limit
    signal: E-TM3.1a
    fields: {bandwidth_mhz: 5}
    shaping: none
    impairments: [noise=22]
    expect: fail
  - name: Beyond the EVM limit at the window's edges only
    signal: E-TM3.1b
    fields: {bandwidth_mhz: 5}
    shaping: window
    window_us: 3
    expect: fail
  - name: Beyond the frequency limit
    signal: E-TM3.1
    fields: {bandwidth_mhz: 5}
    carrier_hz: 2.14G
    impairments: [frequency-offset=200]
    expect: fail
  - name: The method of TS 36.104
    signal: E-TM3.1
    fields: {bandwidth_mhz: 3}
    settings: {method: "36.104"}
    impairments: [tilt=2, phase-noise=1.5, frequency-offset=250, noise=35]
  - name: Prefixes and short TTIs
    signal: PDSCH
    fields: {bandwidth_mhz: 1.4, modulation: 16QAM, power_db: -3}
    impairments: [timing-offset=123.4, frequency-offset=-900, noise=30]
    sweep: {tti: [subframe, slot, subslot]}
  - name: Extended prefix
    signal: PDSCH
    fields: {bandwidth_mhz: 3, cyclic_prefix: extended, control_symbols: 2, rb_offset: 1, n_rb: 12}
    impairments: ["echo:level_db=-25,delay_us=1", noise=30]
    sweep: {duplex: [fdd, tdd]}
  - name: MBSFN
    signal: PMCH
    fields: {bandwidth_mhz: 1.4}
    impairments: [iq-imbalance=0.1, timing-offset=123.4, frequency-offset=-900, noise=30]
    sweep: {spacing_khz: [15, 7.5, 2.5, 1.25, 0.37]}
