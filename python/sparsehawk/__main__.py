"""`python -m sparsehawk` is the command `sparsehawk`."""

import sys

from sparsehawk._cli import main

sys.exit(main())
