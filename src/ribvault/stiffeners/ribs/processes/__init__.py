"""A process is a way of making ribs. It decides which layouts are possible, and how ribs meet."""
