"""Tables, maps and GIS files made from a published study."""
