"""3GPP building blocks as pure functions: sequences, QAM, OFDM, spreading and coding."""
