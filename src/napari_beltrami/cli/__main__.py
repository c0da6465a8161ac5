"""For ``python -m napari_beltrami.cli``."""

import sys

from .commands import main

sys.exit(main())
