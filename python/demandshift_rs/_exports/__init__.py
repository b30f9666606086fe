"""A shop's own files. `read_sales` and `read_stock` make typed tables of them, and no verb knows
a header or a platform."""
