# What is NB-IoT's own in the UE's test. The limits on modulation quality lie with the other UE limits.
averaging:
  clause: TS 36.101 clauses 6.5.1F and F.6.F
  standing: specification
  # Slots times tones.
  evm_tone_slots: 240
  frequency_tone_slots: 72
  dmrs_blocks: 6
  preambles: 64
throughput:
  clause: TS 36.104 clauses 7.2.1 and 7.3.1
  standing: specification
  percent: 95
