"""The embedded store: dictionary-encoded statements in sorted numpy columns.

files ─ parse ─ encode ─ sort ─▶ segment: immutable, memory-mapped, replaced by one rename
save  ─ one SQLite transaction ─▶ delta: the statements added and removed since that segment
segment + delta up to change N  = a snapshot, which is what one request reads
"""
