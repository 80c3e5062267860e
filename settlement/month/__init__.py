"""What the charges are worked out from: a month's records as periods, prices and terms."""
