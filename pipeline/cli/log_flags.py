"""The flags that stand for the `[log]` settings: each with its placeholder, type and help."""

LOG_FLAGS = {
    "log_format": (
        "FORMAT",
        str,
        "yahoo, ipinyou, csv, tsv, jsonl or parquet. Like the rest, detected unless set.",
    ),
    "time_column": ("NAME", str, "The column with the time."),
    "price_column": ("NAME", str, "The column with the price."),
    "phrase_column": ("NAME", str, "The column with the phrase."),
    "auction_column": ("NAME", str, "The column whose value rival bids share. A+B joins columns."),
    "value_column": ("NAME", str, "The column that scales the bid."),
    "click_column": ("NAME", str, "The column that counts clicks or conversions. No pacer sees it."),
    "keep_rows": ("RULES", str, "Replay only rows with these values, as in 'event=imp,win; status=ok'."),
    "ignore_columns": ("NAMES", str, "Columns that say nothing of what a row or its price is: A,B."),
    "price_unit": ("UNIT", str, "each, cents, micros, nanos, cpm, cpm-cents, cpm-micros or cpm-nanos."),
    "currency": ("CODE", str, "The currency of the prices."),
    "time_format": ("PATTERN", str, "A strftime pattern for the times, or their unit after --time-origin."),
    "time_origin": ("TIME", str, "The date, or date and time, from which the log counts its seconds."),
    "date_order": ("ORDER", str, "day-first or month-first."),
    "time_zone": ("ZONE", str, "The zone whose wall clock days follow."),
    "encoding": ("NAME", str, "The text encoding."),
    "delimiter": ("CHAR", str, "What separates fields."),
    "decimal": ("CHAR", str, "The decimal mark."),
}
