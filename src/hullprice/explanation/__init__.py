"""Why a price, or an uplift, is what it is."""
