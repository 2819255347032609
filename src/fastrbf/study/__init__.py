"""Ask and tell: settings, pending points, stopping and the result."""
