"""What the two NB-IoT analysers share."""
