"""`python -m sq_perception` is `sq-perception`."""

import sys

from sq_perception.cli.main import main

sys.exit(main())
