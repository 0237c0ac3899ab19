"""One module for each kind of `method`. All return a `BlipFit`."""
