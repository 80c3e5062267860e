"""One node among several: leases, failover, and what nodes tell each other."""
