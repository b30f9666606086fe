"""What a problem is: curves, timing, fields, rules and noise."""
