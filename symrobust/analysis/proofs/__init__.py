"""The method ``"verified"`` for one parameter: the search proposes, and the checks decide."""
