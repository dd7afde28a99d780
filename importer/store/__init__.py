"""The safekeeping store: the only code with SQL, or that writes the data folder."""
