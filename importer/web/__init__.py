"""Pages and JSON, as thin layers over the same use cases."""
