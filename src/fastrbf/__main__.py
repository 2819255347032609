"""`python -m fastrbf`."""

import sys

from fastrbf.cli import main

if __name__ == "__main__":
    sys.exit(main())
