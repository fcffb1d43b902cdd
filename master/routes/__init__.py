"""The E-ADARP as a client of the core, with routes that are priced over listed fragments."""
