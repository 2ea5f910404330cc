"""Form: from a file or an object to named columns, before any of them has a meaning."""
