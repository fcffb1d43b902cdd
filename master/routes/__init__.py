"""The route master where routes are priced stop by stop."""
