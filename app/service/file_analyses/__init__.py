"""Analyses of a measurement file, shared by the commands and the upload routes.

Each reads the file, builds the request that the analysis's JSON route takes, and returns that
route's reply with the reader's notes added.
"""
