"""Options, each declared once for its keyword, its flag, its help and the reference."""
