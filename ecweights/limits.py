"""Sizes beyond which ecweights refuses, before it spends the memory."""

FILE_BYTES = 500 * 2**20
UNPACKED_BYTES = 1024 * 2**20
# The memory that reading may take: a base plus a multiple of the file's size, up to a most.
READING_BASE_BYTES = 500 * 2**20
READING_EXPANSION = 200
READING_BYTES = 5120 * 2**20
ROWS = 5_000_000
COLUMNS = 2_000
CELLS = 200_000_000
LEVELS = 100
MODEL_TERMS = 300
BOOTSTRAP_REPLICATES = 100_000
SIMULATED_PATIENTS = 200_000
SIMULATED_REPLICATES = 100_000
SIMULATED_TOTAL = 2_000_000_000
