"""The campaigns file: its columns, the values in them, and the campaigns that its rows make."""
