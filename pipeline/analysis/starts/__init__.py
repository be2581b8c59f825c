"""Published starts as the stage worked them out, and as pictures."""
