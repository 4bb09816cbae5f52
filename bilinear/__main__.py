import sys

from bilinear.cli.main import main

sys.exit(main())
