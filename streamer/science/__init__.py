"""The science, as functions on arrays and frozen records. It knows no store, broker or pipeline."""
