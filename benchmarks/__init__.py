"""Times the service over HTTP beside a peer in process. Run `python -m benchmarks`."""
