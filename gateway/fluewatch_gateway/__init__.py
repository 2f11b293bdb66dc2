"""The gateway's firmware. Its configuration and journal formats are public; its modules are not."""
