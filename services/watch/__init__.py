"""`streamer watch`: what is ready (`landing`), sending it (`watcher`), and what was sent (`journal`)."""
