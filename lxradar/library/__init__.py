"""What `import lxradar` exports. Take the names from `lxradar`: these modules may move."""
