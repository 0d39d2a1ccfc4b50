"""Wilson loops and the gradient flow."""
