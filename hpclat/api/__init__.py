"""What scripts use besides the classes of `plan`."""
