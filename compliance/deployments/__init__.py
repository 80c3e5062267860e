"""Did a supplier respond to an event? Recovery, sustain, and what a reviewer should look at."""
