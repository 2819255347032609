"""The compiler, its cache, threads and explicit vectors."""
