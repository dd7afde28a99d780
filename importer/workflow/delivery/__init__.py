"""Emptying the outbox: a thread for each peer and kind of work, so that none holds back another."""
