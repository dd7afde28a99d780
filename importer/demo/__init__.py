"""The practice clinic: peers and simulated instruments on loopback."""
