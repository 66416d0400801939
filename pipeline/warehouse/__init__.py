"""From the lake to SQL tables and views."""
