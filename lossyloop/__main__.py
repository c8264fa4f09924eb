import sys

from lossyloop.cli.main import main

sys.exit(main())
