"""The checks behind ``method="verified"``.

They import no search, and assume nothing of the certificates that they are handed. A false
certificate fails its check, so a fault in a search can cost tightness but not truth.
"""
