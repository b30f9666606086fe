"""Frames as the verbs read them, and the one driver that runs a verb over their rows."""
