"""What exports put among their rows that is no data. The patterns are valid in Python and in Polars."""

TOTAL = r"(?:(?:grand |sub[- ]?)?totals?|sum|summe|gesamt|gesamtergebnis)(?::.*)?"
"""The label of a row of totals, in lower case."""
COMMENT = r"^\s*(?:#(?:\s|#|$)|```)"
RULE = r'^(?:[\s,;|=+:-]|"")*$'
"""A line drawn across the table, or a row of bare separators."""

_NULLS = ("", "-", "null", "NULL", "None", "NA", "N/A", "n/a", "\\N")
MISSING = (*_NULLS, "Null", "none", "nil", "#N/A")
"""What a log has where a number is absent."""
MISSING_TEXT = (*MISSING, "NaN", "nan")
EMPTY_CELLS = frozenset({*_NULLS, "--", "–", "—", "NaN", "nan", "NaT"})
"""The same for a table that people edit, in which `none` may be a phrase and `#N/A` is a broken formula."""
