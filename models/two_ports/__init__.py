"""The search for a plain circuit of R, L, C and K between two ports."""
