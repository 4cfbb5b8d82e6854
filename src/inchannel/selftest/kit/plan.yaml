# The built-in kit. Frequency offsets are multiples of 100 Hz, so that they complete their cycles in 10 ms, and small,
# so that an instrument which derives its sample clock from the carrier adds little EVM. Noise stops near each signal's
# EVM limit, beyond which nearest-point decisions under-read. The first signal of a family lends its cases to the others.
format_version: 1
name: Built-in kit
cases:
  - signal: E-TM3.1
    fields: {bandwidth_mhz: 5}
    each: [[], noise=40, noise=30, noise=25, noise=22,
           phase-noise=2, rapp=6, "iq-imbalance:gain_db=0.5,phase_deg=3",
           frequency-offset=-400, frequency-offset=-100, frequency-offset=200,
           iq-offset=-45, iq-offset=-35, iq-offset=-25]
  - signal: TM1-16
    sample_rate_hz: 7.68M
    each: &up_to_the_qpsk_limit
      [[], noise=32, noise=23, noise=19, noise=16,
       phase-noise=3, rapp=5, "iq-imbalance:gain_db=0.5,phase_deg=3",
       frequency-offset=-400, frequency-offset=-100, frequency-offset=200,
       iq-offset=-45, iq-offset=-35, iq-offset=-25]
  - signal: TDD1.28-EVM
    each: &up_to_the_16qam_limit
      [[], noise=34, noise=26, noise=21, noise=18,
       phase-noise=3, rapp=5, "iq-imbalance:gain_db=0.5,phase_deg=3",
       frequency-offset=-400, frequency-offset=-100, frequency-offset=200,
       iq-offset=-45, iq-offset=-35, iq-offset=-25]
  # A filter as narrow as NB-IoT rings into the EVM window's edges, and would hide an instrument's floor under 1 %.
  # This method gives no carrier leakage, so one IQ offset is enough, as a cause of EVM.
  - signal: N-TM
    shaping: window
    each: [[], noise=32, noise=23, noise=19, noise=16,
           phase-noise=3, rapp=5, "iq-imbalance:gain_db=0.5,phase_deg=3",
           frequency-offset=-400, frequency-offset=-100, frequency-offset=200, iq-offset=-25]
  - signal: PUSCH
    fields: {bandwidth_mhz: 5, modulation: 16QAM}
    each: *up_to_the_16qam_limit
  - signal: A16-5
    shaping: window
    each: *up_to_the_qpsk_limit
