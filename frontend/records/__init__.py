"""The numbers of a fit or a scan, and their files."""
