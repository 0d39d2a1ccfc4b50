"""Growing modes: their rates, Lyapunov exponents and saturation."""
