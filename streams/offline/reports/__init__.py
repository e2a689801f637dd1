"""The shell that the HTML reports share."""
