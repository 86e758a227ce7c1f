"""Bounds on the value curve that need no tracing: robust, Lagrangian and reuse."""
