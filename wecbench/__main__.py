import sys

from wecbench.cli import main

sys.exit(main())
