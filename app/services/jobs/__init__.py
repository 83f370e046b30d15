"""Jobs. `intake` accepts one, `ledger` keeps it, `queue` calls workers, and `turns` does it."""
