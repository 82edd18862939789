"""What happens at a simulated crossing: scene files, and scenes and sites drawn from a seed."""
