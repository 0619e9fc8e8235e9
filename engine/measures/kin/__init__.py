"""Who is whose kin, and how many of them are alive in each year."""
