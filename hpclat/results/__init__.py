"""Reading, summarising, drawing and exporting what a run left. Nothing here starts MPI."""
