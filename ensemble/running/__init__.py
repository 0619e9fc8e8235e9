"""Running a sweep: admitting it to a store, coordinating its batches, and reporting on it."""
