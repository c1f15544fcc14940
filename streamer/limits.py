"""The limits on input, each well above real use. What lies beyond one is refused with its reason."""

from datetime import date

MAX_MESSAGE_BYTES = 8 * 2**20
"""After decompression. Kafka's own limit, 1 MB by default, applies before it."""
MAX_BATCH_BYTES = 2 * 2**30
"""Of one Kafka batch, after decompression. It is read in parts, so this bounds time and not memory."""
MAX_BATCH_MESSAGES = 100_000
"""Ten times librdkafka's default."""
MAX_PIECE_BYTES = 64 * 2**20
"""Of what can only be inflated whole: a Snappy block, or a batch in a format from before Kafka 0.11."""
MAX_ID_LENGTH = 128
"""Characters in the id of a field, a camera, a star or a frame."""

MAX_FIELDS = 10_000
"""In one partition's store."""
MAX_CAMERAS_PER_FIELD = 256
MAX_STARS_PER_FIELD = 2_000_000
MAX_CATALOG_ROWS_PER_FIELD = 10_000_000
MAX_FRAMES_PER_NIGHT = 20_000
"""Of one camera."""
MAX_FRAMES_PER_CAMERA = 500_000
"""Two hundred nights at 13 seconds."""
MAX_FRAMES_PER_FIELD = 2_000_000

MAX_QUARANTINE_ENTRIES = 10_000
"""In one partition's store. Past this or the next, the oldest are only on the dead-letter topic."""
MAX_QUARANTINE_BYTES = 256 * 2**20
"""Of disk, for the contents of one partition's quarantined messages over a kilobyte."""

FIRST_NIGHT = date(1880, 1, 1)
LAST_NIGHT = date(2199, 12, 31)
NIGHT_SPAN_DAYS = (-0.25, 2.25)
"""Where a night's frames may lie, from 0h UT on its date: noon to noon at any longitude, with a margin."""

MAX_ABS_MAG = 50.0
"""Leaves room for instrumental magnitudes, and none for sentinels such as 99.99 and -999."""
MAG_ERR_RANGE = (1e-7, 50.0)
"""A smaller error would give one point the weight of a whole field."""
MAX_ABS_METADATA = 1e12
"""Beyond any pixel or count of sky, and far from where a square would overflow."""
