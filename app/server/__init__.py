"""The web server around the dashboard: who may come in, uploads, downloads and accounts."""
