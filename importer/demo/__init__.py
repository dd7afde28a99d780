"""The practice clinic: peers and simulated instruments on loopback."""

MARK = "practice-clinic.txt"  # the file that tells its data folder from a real clinic's
