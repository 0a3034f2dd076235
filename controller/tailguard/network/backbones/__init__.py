"""Real backbones for `import`: where they come from, and where their customers go."""
