# The uncertainty that 3GPP allows a test system, either way, in each reading's own unit; and which of an instrument's
# results is meant. The first entry that fits a signal holds. A reading without a figure is not judged.
- families: [eutra_downlink, nbiot_downlink]
  specification: TS 36.141
  meaning: >-
    EVM is that of the shared channel's tested modulation, not of all channels together. Frequency error is the mean
    over the frame.
  allowed:
    evm_percent: {value: 1, clause: TS 36.141 clause 4.1.2, standing: unconfirmed}
    frequency_error_hz: {value: 12, clause: TS 36.141 clause 4.1.2, standing: unconfirmed}
- families: [utra_fdd]
  signals: [RMC-12.2]
  specification: TS 34.121-1
  meaning: &chips >-
    EVM is the composite EVM, as the RMS over the measured slots, with the IQ offset left in. PCDE is the largest of all
    slots, and frequency error their mean.
  allowed: {}
- families: [utra_fdd]
  specification: TS 25.141
  meaning: *chips
  allowed:
    evm_percent: {value: 2.5, clause: TS 25.141 table 4.1, standing: unconfirmed}
    pcde_db: {value: 1, clause: TS 25.141 table 4.1, standing: unconfirmed}
    rcde_db: {value: 1, clause: TS 25.141 table 4.1, standing: unconfirmed}
    frequency_error_hz: {value: 12, clause: TS 25.141 table 4.1, standing: unconfirmed}
# A test tolerance other than zero is the test system's uncertainty, so it stands in where only that is at hand.
- families: [utra_tdd]
  specification: TS 25.142
  meaning: *chips
  allowed:
    pcde_db: {value: 1, clause: TS 25.142 test tolerance, standing: unconfirmed}
    rcde_db: {value: 1, clause: TS 25.142 test tolerance, standing: unconfirmed}
    frequency_error_hz: {value: 12, clause: TS 25.142 test tolerance, standing: unconfirmed}
- families: [eutra_uplink]
  specification: TS 36.521-1
  meaning: &uplink >-
    EVM is that of the data symbols, not of the reference signal, with the IQ offset removed. Frequency error is the
    mean over the slots.
  allowed:
    frequency_error_hz: {value: 15, clause: TS 36.521-1 test tolerance, standing: unconfirmed}
    carrier_leakage_dbc: {value: 0.8, clause: TS 36.521-1 test tolerance, standing: second-hand}
- families: [nbiot_uplink]
  specification: TS 36.521-1
  meaning: *uplink
  allowed: {}
