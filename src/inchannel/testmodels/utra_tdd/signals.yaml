# The test signals of UTRA TDD. TS 25.142 fixes the slots and the number of codes, which share the power equally.
# It leaves the code numbers, midambles and payload open.
"1.28":
  clause: TS 25.142 clauses 6.2 to 6.8, 1.28 Mcps option
  standing: unconfirmed
  slots_under_test: [4, 5, 6]
  signals:
    TDD1.28-EVM: {codes: 10, modulation: QPSK, use: EVM}
    TDD1.28-PCDE: {codes: 10, modulation: QPSK, use: PCDE}
    TDD1.28-16QAM: {codes: 10, modulation: 16QAM, use: EVM and PCDE}
    TDD1.28-POWER: {codes: 8, modulation: QPSK, use: power and spectrum}
    TDD1.28-SINGLE: {codes: 1, modulation: QPSK, use: frequency error and EVM at low power}
"3.84":
  clause: TS 25.142 clauses 6.2 to 6.8, 3.84 Mcps option
  standing: unconfirmed
  slots_under_test: [2, 4, 6, 8, 10, 12, 14]
  signals:
    TDD3.84-EVM: {codes: 1, modulation: QPSK, use: EVM and frequency error}
    TDD3.84-PCDE: {codes: 9, modulation: QPSK, use: "PCDE, power and spectrum"}
    TDD3.84-16QAM: {codes: 9, modulation: 16QAM, use: EVM and PCDE}
