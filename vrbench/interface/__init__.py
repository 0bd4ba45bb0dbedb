"""How models and techniques are declared, and how they meet."""
