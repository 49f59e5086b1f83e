"""A client for the LANDFIRE Product Service: the only part of mcwva that uses the network."""
