"""`python -m conformer` is the `conformer` command."""

from conformer.cli import main

if __name__ == "__main__":
    main()
