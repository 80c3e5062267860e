"""ICCP (TASE.2) blocks 1, 2 and 5 over MMS. This package needs the extra `reservedesk[iccp]`."""
