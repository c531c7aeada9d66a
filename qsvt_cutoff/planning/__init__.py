"""What a run would cost, from a rehearsal that reads the spectrum and spends no copies."""
