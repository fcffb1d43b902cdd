"""The compact models that branch-and-price is measured against: by vehicle, by arc, by event."""
