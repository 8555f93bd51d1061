"""The commands. `app` declares them; each one's work is imported only when it runs."""
