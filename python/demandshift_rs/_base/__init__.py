"""What every job stands on: arguments, errors, labels, and the form of results."""
