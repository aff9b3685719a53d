"""Arrays in, arrays out: one package per problem."""
