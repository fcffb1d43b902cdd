"""The battery-time-space fragment formulation of Zhao, Abdin and Puchinger (2026)."""
