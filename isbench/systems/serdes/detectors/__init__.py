"""What turns a line's samples into decisions."""
