"""Importing this loads the monitor and its kernels, and starts no thread, so that the process can fork."""

import fracmon.cli
import fracmon.live  # noqa: F401
from monitor.service.engine import warm_up_tasks

for task in warm_up_tasks():
    task()
