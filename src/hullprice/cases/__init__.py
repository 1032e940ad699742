"""Where cases come from: files, the built-in examples, public sets and generators."""
