"""A shop's export of its sales, read as it comes and summed into periods."""
