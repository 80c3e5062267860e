"""What people do to a store, whether it is being served or not. The API and the commands both call these."""
