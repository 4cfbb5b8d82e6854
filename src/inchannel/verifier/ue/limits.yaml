# Transmit signal quality of a UE. Rows by output power are [from dBm, limit], highest power first.
frequency_error:
  eutra: {clause: TS 36.101 clause 6.5.1, standing: specification, ppm: 0.1}
  aggregated: {clause: TS 36.101 clause 6.5.1A, standing: specification, ppm: 0.1}
  nb_iot: {clause: TS 36.101 table 6.5.1F-1, standing: specification, ppm: 0.1, ppm_to_1ghz: 0.2}
evm:
  eutra: &evm
    clause: TS 36.101 table 6.5.2.1.1-1
    standing: specification
    # For data and reference signals alike. PUCCH, PRACH and NPRACH count as QPSK.
    percent: {BPSK: 17.5, QPSK: 17.5, 16QAM: 12.5, 64QAM: 8, 256QAM: 3.5}
    from_dbm: {BPSK: -40, QPSK: -40, 16QAM: -40, 64QAM: -40, 256QAM: -30}
  aggregated: {<<: *evm, clause: TS 36.101 table 6.5.2A.1-1}
  nb_iot: {<<: *evm, clause: TS 36.101 clause 6.5.2F.1}
carrier_leakage:
  eutra:
    clause: TS 36.101 table 6.5.2.2.1-1
    standing: specification
    dbc: &leakage [[0, -25], [-30, -20], [-40, -10]]
    above_10dbm_below_1ghz: -28
  aggregated: {clause: TS 36.101 table 6.5.2A.2.1-1, standing: specification, dbc: *leakage}
  nb_iot: {clause: TS 36.101 table 6.5.2F.2-1, standing: specification, dbc: *leakage}
in_band_emissions:
  # The general term is the largest of: spread_db - 10 log(N / L); 20 log(EVM) + near_db + slope_db (|d| - 1) / L;
  # and absolute_dbm less the power of an allocated unit. NB-IoT has 20 log(EVM) in place of spread_db.
  eutra: &emissions
    clause: TS 36.101 table 6.5.2.3.1-1
    standing: specification
    floor_db: -30
    spread_db: -25
    near_db: -3
    slope_db: -5
    absolute_dbm: -57
    image_db: -25
    above_10dbm_below_1ghz: -28
    frame_type_3: {near_db: -10, slope_db: -6}
  aggregated: {<<: *emissions, clause: TS 36.101 tables 6.5.2A.3.1-1 and -2, above_10dbm_below_1ghz: -25}
  nb_iot: {<<: *emissions, clause: TS 36.101 table 6.5.2F.3-1, spread_db: null, above_10dbm_below_1ghz: -25}
spectrum_flatness:
  # Range 2 lies within edge_mhz of an edge of the operating band, and range 1 is the rest.
  normal:
    clause: TS 36.101 table 6.5.2.4.1-1
    standing: specification
    edge_mhz: 3
    db: {range_1: 4, range_2: 8, max_1_to_min_2: 5, max_2_to_min_1: 7}
  extreme:
    clause: TS 36.101 table 6.5.2.4.1-2
    standing: specification
    edge_mhz: 5
    db: {range_1: 4, range_2: 12, max_1_to_min_2: 6, max_2_to_min_1: 10}
test_tolerance:
  frequency_error: {clause: TS 36.521-1 clause 6.5.1, standing: unconfirmed, value: 15}
  evm: {clause: TS 36.521-1 clause 6.5.2.1, standing: unconfirmed, value: 0}
  carrier_leakage: {clause: TS 36.521-1 clause 6.5.2.2, standing: second-hand, value: 0.8}
  in_band_emissions: {clause: TS 36.521-1 clause 6.5.2.3, standing: second-hand, value: 0.8}
  spectrum_flatness: {clause: TS 36.521-1 clause 6.5.2.4, standing: second-hand, value: 1.4}
