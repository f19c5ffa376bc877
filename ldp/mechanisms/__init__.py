"""All code that draws noise from a user's records. Each mechanism stands with its privacy claim."""
