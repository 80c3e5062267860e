"""The one way to change the area or its records.

Forms, uploads, JSON and commands differ only in how they build a `Change`, which they do in `building`. It is then
prepared as a `Proposal`, whose overlay reads as if it were stored. `applying` checks that, and either previews it or
stores it. Start at `applying.py`.
"""
