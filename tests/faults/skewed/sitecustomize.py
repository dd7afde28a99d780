"""Loaded with libfaketime, whose version 0.9.10 makes Python's own sleep fail with EINVAL."""

import threading
import time

time.sleep = threading.Event().wait
