"""An engine as stored bytes, and back from those of every release."""
