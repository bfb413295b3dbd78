"""The kinds of model, a folder each. `model.Model` is all that the layers above know of them."""
