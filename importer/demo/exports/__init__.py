"""What the simulated instruments export, print or transmit. All of it is invented."""
