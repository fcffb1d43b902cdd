"""Many runs at once: each saved as it ends, so that they can be resumed. See `docs/studies.md`."""

from bnp.studies.folder import run_study
from bnp.studies.grid import Study, read_study
from bnp.studies.jobs import Outcome

__all__ = ["Outcome", "Study", "read_study", "run_study"]
