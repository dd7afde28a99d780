"""The use cases: take in, start, assign, finish, correct, deliver, keep."""
