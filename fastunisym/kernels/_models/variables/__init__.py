"""The auxiliary variables: the users' powers, and precoders."""
