"""What the readers refuse. Each limit lies far above real use."""

MAX_LINE_BYTES = 1 << 20
MAX_COLUMNS = 2_000
MAX_TITLE_LINES = 100
MAX_LINES_IN_ROW = 100
"""How many lines one row may span through line breaks in its quoted fields."""

MAX_LEADING_BAD_ROWS = 500_000
"""Bad rows are held in memory until a first good row gives them a day."""

MAX_UNPACK_RATIO = 500
UNPACK_ALLOWANCE_BYTES = 32 << 20
"""Content up to this size is unpacked whatever its ratio."""

MAX_NESTING = 4
MAX_ARCHIVE_MEMBERS = 100_000

FIRST_YEAR = 1990
LAST_YEAR = 2099
