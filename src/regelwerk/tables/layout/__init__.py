"""Where a table's data begins, and what its headings mean."""
