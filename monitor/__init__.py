"""The monitor, from the estimators up to the running service."""

from monitor.kernel_cache import provide_cache

provide_cache()
