"""Follow-up photometry: a file is condensed (`curve`), each night of it is measured alone (`visit`), and the
measurements are weighed against the survey's periods (`ephemeris`). Only the last step is repeated nightly.
"""
