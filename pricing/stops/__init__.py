"""Fragments where they are too many to list: priced stop by stop, and listed within a gap."""
