"""The kriging model: its algebra, its likelihood and how it is fitted."""
