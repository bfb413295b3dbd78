"""The parts that networks are made of: graphs, kernels, links, rates and distributions."""
