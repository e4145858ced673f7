"""Tables, vector layers, rasters and OpenStreetMap. All input checks live here."""
