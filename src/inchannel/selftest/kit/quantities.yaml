# The readings that a kit asks for, where the signal's truth has them. These are this project's choices.
#   adds: how an instrument's floor combines with the reading: as a root sum of squares (rss), or as powers in dB.
#   asked_with: only of files with one of these impairments.  lowest: only where at least this much is expected, since
#   any instrument's floor rules far below the limits. A clean file is asked for all that its signal's other files are.
evm_percent: {label: EVM, unit: "%", adds: rss}
pcde_db: {label: PCDE, unit: dB, adds: power, lowest: -45}
rcde_db: {label: RCDE, unit: dB, adds: power, lowest: -35}
frequency_error_hz: {label: Frequency error, unit: Hz, asked_with: [frequency-offset, reference-error]}
clock_error_ppm: {label: Clock error, unit: ppm, asked_with: [clock-offset, reference-error]}
carrier_leakage_dbc: {label: IQ offset, unit: dBc, adds: power, asked_with: [iq-offset]}
