"""`python -m kc_backend.fiji.worker` is how Fiji starts the worker."""

from kc_backend.fiji.worker.server import main

if __name__ == "__main__":
    main()
