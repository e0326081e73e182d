"""How to split simulation time over points: Koehler, Puhalskii and Simon (1998)."""
