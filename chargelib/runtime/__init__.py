"""How code runs: compilation, threads, interrupts and progress bars.

Imports nothing else from the package.
"""
