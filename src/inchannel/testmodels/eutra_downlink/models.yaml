# The E-UTRA test models. Lists of six follow the bandwidths 1.4, 3, 5, 10, 15 and 20 MHz.
# Levels are dB per resource element relative to the CRS. The numbers come from an extraction of TS 36.141 V19.1.0
# in the circuitRF project, not from the text itself.
#
# The first user is the one whose EVM is tested. Where a model has a table in prb_tables.yaml, that user takes the
# blocks listed there and a second user takes the rest.
structure:
  clause: TS 36.141 clauses 6.1.1 and 6.1.2
  standing: second-hand
  cfi: 1
  phich_n_g: [1, 6]
  phich_sequences: [0, 4]
  phich_db: -3.01
  # Every downlink and special subframe has the FDD number of PHICH groups, against TS 36.211 table 6.9-1.
  tdd: {ul_dl_config: 3, special_subframe_config: 8, frames: 2}
  # At 1.4 MHz these subframes are neither boosted nor de-boosted.
  level_subframes: {fdd: [0, 5], tdd: [0, 1, 5, 6]}
unlisted_subframes:
  # E-TM1.2 at 1.4 MHz lists no blocks in those subframes, so all six are given to its first user.
  clause: TS 36.141 table 6.1.1.2-1
  standing: unconfirmed
models:
  E-TM1.1:
    summary: "QPSK, fully loaded: power, ACLR and emissions"
    clause: TS 36.141 table 6.1.1.1-1
    standing: second-hand
    sync_db: [0, 0, 0, 0, 0, 0]
    pbch_db: [0, 0, 0, 0, 0, 0]
    pcfich_db: [3.222, 0, 0, 0, 0, 0]
    pdcch_db: [0.792, 2.29, 1.88, 1.065, 1.488, 1.195]
    pdcch_quadruplets: [18, 18, 36, 90, 126, 180]
    users:
      - {modulation: QPSK, rnti: 0, level_db: [0, 0, 0, 0, 0, 0]}
  E-TM1.2:
    summary: "QPSK, boosted and de-boosted: ACLR and emissions"
    clause: TS 36.141 table 6.1.1.2-1
    standing: second-hand
    sync_db: [0, -4.73, -4.73, -4.73, -4.73, -4.73]
    pbch_db: [0, -4.73, -4.73, -4.73, -4.73, -4.73]
    pcfich_db: [3.222, 0, 0, 0, 0, 0]
    pdcch_db: [0.792, 2.29, 1.88, 1.065, 1.488, 1.195]
    pdcch_quadruplets: [18, 18, 36, 90, 126, 180]
    prb_table: E-TM1.2
    users:
      - {modulation: QPSK, rnti: 0, level_db: [3, 3, 3, 3, 3, 3]}
      - {modulation: QPSK, rnti: 1, level_db: [-2.99, -4.73, -4.73, -4.73, -4.73, -4.73]}
  E-TM2:
    summary: "64QAM on one resource block: EVM at the lowest power"
    clause: TS 36.141 table 6.1.1.3-1
    standing: second-hand
    sync_db: [0, 0, 0, 0, 0, 0]
    pbch_db: [0, 0, 0, 0, 0, 0]
    pcfich_db: [0, 0, 0, 0, 0, 0]
    pdcch_db: [0, 0, 0, 0, 0, 0]
    pdcch_quadruplets: [9, 9, 18, 18, 18, 18]
    prb_table: E-TM2
    users:
      - {modulation: 64QAM, rnti: 0, level_db: [0, 0, 0, 0, 0, 0]}
  E-TM2a:
    summary: "256QAM on one resource block: EVM at the lowest power"
    clause: TS 36.141 table 6.1.1.3-1
    standing: second-hand
    sync_db: [0, 0, 0, 0, 0, 0]
    pbch_db: [0, 0, 0, 0, 0, 0]
    pcfich_db: [0, 0, 0, 0, 0, 0]
    pdcch_db: [0, 0, 0, 0, 0, 0]
    pdcch_quadruplets: [9, 9, 18, 18, 18, 18]
    prb_table: E-TM2
    users:
      - {modulation: 256QAM, rnti: 0, level_db: [0, 0, 0, 0, 0, 0]}
  E-TM2b:
    summary: "1024QAM on one resource block: EVM at the lowest power"
    clause: TS 36.141 table 6.1.1.3-1
    standing: second-hand
    sync_db: [0, 0, 0, 0, 0, 0]
    pbch_db: [0, 0, 0, 0, 0, 0]
    pcfich_db: [0, 0, 0, 0, 0, 0]
    pdcch_db: [0, 0, 0, 0, 0, 0]
    pdcch_quadruplets: [9, 9, 18, 18, 18, 18]
    prb_table: E-TM2
    users:
      - {modulation: 1024QAM, rnti: 0, level_db: [0, 0, 0, 0, 0, 0]}
  E-TM3.1:
    summary: "64QAM, fully loaded: EVM at the highest power"
    clause: TS 36.141 table 6.1.1.4-1
    standing: second-hand
    sync_db: [0, 0, 0, 0, 0, 0]
    pbch_db: [0, 0, 0, 0, 0, 0]
    pcfich_db: [3.222, 0, 0, 0, 0, 0]
    pdcch_db: [0.792, 2.29, 1.88, 1.065, 1.488, 1.195]
    pdcch_quadruplets: [18, 18, 36, 90, 126, 180]
    users:
      - {modulation: 64QAM, rnti: 0, level_db: [0, 0, 0, 0, 0, 0]}
  E-TM3.1a:
    summary: "256QAM, fully loaded: EVM at the highest power"
    clause: TS 36.141 table 6.1.1.4-1
    standing: second-hand
    sync_db: [0, 0, 0, 0, 0, 0]
    pbch_db: [0, 0, 0, 0, 0, 0]
    pcfich_db: [3.222, 0, 0, 0, 0, 0]
    pdcch_db: [0.792, 2.29, 1.88, 1.065, 1.488, 1.195]
    pdcch_quadruplets: [18, 18, 36, 90, 126, 180]
    users:
      - {modulation: 256QAM, rnti: 0, level_db: [0, 0, 0, 0, 0, 0]}
  E-TM3.1b:
    summary: "1024QAM, fully loaded: EVM at the highest power"
    clause: TS 36.141 table 6.1.1.4-1
    standing: second-hand
    sync_db: [0, 0, 0, 0, 0, 0]
    pbch_db: [0, 0, 0, 0, 0, 0]
    pcfich_db: [3.222, 0, 0, 0, 0, 0]
    pdcch_db: [0.792, 2.29, 1.88, 1.065, 1.488, 1.195]
    pdcch_quadruplets: [18, 18, 36, 90, 126, 180]
    users:
      - {modulation: 1024QAM, rnti: 0, level_db: [0, 0, 0, 0, 0, 0]}
  E-TM3.2:
    summary: "16QAM de-boosted among QPSK: EVM"
    clause: TS 36.141 table 6.1.1.5-1
    standing: second-hand
    sync_db: [0, 1.573, 2.426, 2.426, 3.005, 2.426]
    pbch_db: [0, 1.573, 2.426, 2.426, 3.005, 2.426]
    pcfich_db: [3.222, 0, 0, 0, 0, 0]
    pdcch_db: [0.792, 2.29, 1.88, 1.065, 1.488, 1.195]
    pdcch_quadruplets: [18, 18, 36, 90, 126, 180]
    prb_table: E-TM3.2
    users:
      - {modulation: 16QAM, rnti: 1, level_db: [-3, -3, -3, -3, -3, -3]}
      - {modulation: QPSK, rnti: 0, level_db: [3.005, 1.573, 2.426, 2.426, 3.005, 2.426]}
  E-TM3.3:
    summary: "QPSK de-boosted among 16QAM: EVM"
    clause: TS 36.141 table 6.1.1.6-1
    standing: second-hand
    sync_db: [0, 2.189, 2.58, 2.427, 2.477, 2.427]
    pbch_db: [0, 2.189, 2.58, 2.427, 2.477, 2.427]
    pcfich_db: [3.222, 0, 0, 0, 0, 0]
    pdcch_db: [0.792, 2.29, 1.88, 1.065, 1.488, 1.195]
    pdcch_quadruplets: [18, 18, 36, 90, 126, 180]
    prb_table: E-TM3.3
    users:
      - {modulation: QPSK, rnti: 1, level_db: [-6, -6, -6, -6, -6, -6]}
      - {modulation: 16QAM, rnti: 0, level_db: [2.427, 2.189, 2.58, 2.427, 2.477, 2.427]}
