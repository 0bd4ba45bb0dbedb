from vrbench.cli import main

raise SystemExit(main())
