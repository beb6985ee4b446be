"""The gateway's archive: Parquet files by day, and the fault log. Private."""
