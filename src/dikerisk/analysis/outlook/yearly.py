"""Each event's flooding and losses, for the whole study and then for each ring."""

import pandas as pd
from scipy import sparse

from dikerisk.analysis.accounts import Accounts


def names_of(accounts: Accounts) -> pd.Series:
    """The `ring` of each column of `yearly`. That of the whole study is empty."""
    return pd.Series([None, *accounts.rings.names], dtype=object)


def yearly(accounts: Accounts, quantity: str) -> sparse.csr_array:
    """Events by rings, of `damage`, of `fatalities`, or of 1 where it floods for `probability`."""
    values = 1.0 if quantity == "probability" else quantity
    matrix = sparse.hstack([accounts.matrix(one, values) for one in (accounts.whole, accounts.rings)], format="csr")
    return (matrix > 0).astype(float) if quantity == "probability" else matrix
