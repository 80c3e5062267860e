"""What an outside Mosquitto needs from us: its logins and ACL, kept in step with the store's users."""
