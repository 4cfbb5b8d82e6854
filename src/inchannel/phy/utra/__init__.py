"""The physical layer of UTRA: codes, spreading and slots, for FDD and TDD."""
