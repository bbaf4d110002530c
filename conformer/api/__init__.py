"""What the Python functions and the commands share: from keywords to results and files."""
