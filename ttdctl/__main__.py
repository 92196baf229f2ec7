"""`python -m ttdctl`."""

import sys

from ttdctl.cli.app import main

sys.exit(main())
