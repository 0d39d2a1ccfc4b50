"""Ready-made studies, built from the layers below."""
