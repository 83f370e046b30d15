"""From the bytes of a CSV, TSV or xlsx file to parts of a request. Nothing here does I/O."""
