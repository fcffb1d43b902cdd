"""The E-ADARP as a client of the core, with routes that are priced stop by stop."""
