"""`python -m kc_backend` is the `kc` command."""

from kc_backend.cli.main import main

if __name__ == "__main__":
    main()
