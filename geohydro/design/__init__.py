"""Design floods and basin diagnostics on plain numbers."""
