# The limits on modulation quality lie with the other UE limits.
throughput:
  clause: TS 36.104 clauses 7.2.1 and 7.3.1
  standing: specification
  percent: 95
