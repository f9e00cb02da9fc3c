"""Mathematics with no probability in it: signs, tidy forms, roots, integrals, conjugates and series."""
