"""What `import railhop` and `railhop.envs` offer. The names in this package are private."""
