"""The exact samplers for any valley: up to eight loci, any fitnesses and any target."""
