"""Users' pickles name the first home of `Score`, `calibgym.scoring.result`. This keeps it open."""

import sys

from calibgym.logs.scoring import result

sys.modules[f"{__name__}.result"] = result
