"""What only links that share a surface need. It is compiled when the first band is solved."""
