"""Results for other programs: CSV, xarray and ParaView."""
