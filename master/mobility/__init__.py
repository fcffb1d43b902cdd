"""The whole EM-DARP as one MILP, with the rules that couple routes; see `docs/mobility.md`."""
