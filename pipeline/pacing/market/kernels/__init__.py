"""The loops over auctions and lanes, compiled by Numba."""
