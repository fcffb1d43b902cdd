"""The LNS for days on which times cost money, or vehicles queue for plugs."""
