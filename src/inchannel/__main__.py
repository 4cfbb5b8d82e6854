"""`python -m inchannel`."""

from inchannel.cli import main

if __name__ == "__main__":
    main()
