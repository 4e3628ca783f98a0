"""What shows that a core is right: stimuli, benches and accuracy limits."""
