"""Limits on what a sender may send. Beyond them a message is refused, and nothing is allocated for it."""

MAX_MESSAGE_BYTES = 2 * 1024 * 1024
MAX_FRAME_BYTES = 8 * 1024 * 1024  # a longer frame is not even read: ZeroMQ drops the connection
MAX_BLOCK_SAMPLES = 65_536
MAX_NAME_LENGTH = 100  # characters in a bed, channel, unit or run
MAX_MARK_LENGTH = 1000
MIN_RATE = 1e-5
MAX_RATE = 2048.0
MAX_INDEX = 2**53
MIN_TIME = -1e10
MAX_TIME = 2e11
MAX_BEDS = 64
MAX_CHANNELS = 1024
MAX_GAP_SECONDS = 26 * 3600.0  # longer than the longest preset window, so nothing is left to continue
MAX_GAP_READINGS = 100_000  # the same, for an irregular series
