"""The Parquet lake: what is stored where, and how it is replaced safely."""
