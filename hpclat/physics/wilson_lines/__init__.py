"""IP-Glasma's files of Wilson lines, in and out."""
