"""Tests of the tools themselves. They need neither Java nor a build of udfkit."""
