"""The auxiliary variables: the users' powers, in the downlink and in the uplink."""
