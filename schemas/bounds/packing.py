"""The limit on how far a compressed file may expand before it counts as a decompression bomb."""

# Repetitive N-Quads reach a hundredth of their size with gzip. A run of one byte reaches 1/1030.
_MAX_RATIO = 500
_HARMLESS_BYTES = 32 << 20

EXPANDS_TOO_FAR = f"unpacks to more than {_MAX_RATIO} times its size"
UNPACK_IT = "If it is real data, unpack it first."


def expands_too_far(packed_bytes: int, unpacked_bytes: int) -> bool:
    return unpacked_bytes > max(_HARMLESS_BYTES, _MAX_RATIO * packed_bytes)
