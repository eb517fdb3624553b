"""What people touch: the dashboard, the reports and the command line."""
