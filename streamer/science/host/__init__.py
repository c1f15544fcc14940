"""The star and its neighbours, as the catalogue tells of them."""
