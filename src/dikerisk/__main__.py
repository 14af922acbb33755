"""`python -m dikerisk` is the command line."""

from dikerisk.cli import main

if __name__ == "__main__":
    main()
