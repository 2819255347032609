"""Our stand-ins beside the libraries they stand in for."""
